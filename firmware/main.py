"""Boots the monitor."""

from pvsense.control import boot

boot.main()
