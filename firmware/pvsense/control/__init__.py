"""Tracking, scans and protections. Only `loop` and `boot` reach the hardware; the rest is pure logic."""
