"""The simulated installation on which tracking and endurance are measured."""

from pvsense.model.module import Module
from pvsense_host.sim.panel import Panel
from pvsense_host.sim.plant import Plant
from pvsense_host.sim.weather import Weather

# On a 12 V battery its sweeps are long and dear, and both of a shaded curve's upper peaks are in reach.
MODULE = {
    "name": "60 cells, 258 W",
    "isc": 8.9,
    "voc": 37.9,
    "imp": 8.37,
    "vmp": 30.8,
    "alpha_isc": 0.005,
    "beta_voc": -0.12,
    "cells_in_series": 60,
}


def installation(weather: Weather) -> Plant:
    return Plant(Panel(Module(MODULE)), weather)
