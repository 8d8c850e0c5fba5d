"""The unchanged firmware under CPython, on stand-ins for MicroPython's modules and a virtual clock."""

from pvsense_host.sim.virtual.rig import VirtualRig

__all__ = ["VirtualRig"]
