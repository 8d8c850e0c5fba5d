"""Boots the monitor."""
