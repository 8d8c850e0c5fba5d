"""Recorded curves through the firmware's estimator."""
