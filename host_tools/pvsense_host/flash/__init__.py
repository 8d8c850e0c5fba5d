"""Putting the firmware and its config on a board."""
