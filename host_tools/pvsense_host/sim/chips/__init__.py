"""Register-level models of the sensor chips, which share no code with the drivers."""

from pvsense_host.sim.chips.front_end import FrontEnd

__all__ = ["FrontEnd"]
