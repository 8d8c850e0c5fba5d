"""The pvsense firmware: runs on MicroPython, and imports unchanged under CPython."""

VERSION = "0.1.0"
