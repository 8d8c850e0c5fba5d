"""From a scan to a record: methods, quality gates, baseline, indicators and health."""
