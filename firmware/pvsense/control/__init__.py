"""Tracking, scans and protections."""
