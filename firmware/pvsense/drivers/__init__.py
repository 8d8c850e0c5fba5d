"""Sensors and the converter: the code that touches `machine`."""
