"""Short ways to set up the whole firmware against a simulated panel and battery."""

from itertools import pairwise

from pvsense.model.module import Module
from pvsense_host.sim.panel import Panel
from pvsense_host.sim.plant import Plant
from pvsense_host.sim.virtual.rig import VirtualRig
from pvsense_host.sim.weather import steady
from support.modules import SIXTY_CELL


def plant(weather=None, battery=None, module=SIXTY_CELL):
    return Plant(Panel(Module(module)), weather or steady(800, 45), battery)


def virtual(weather=None, battery=None, module=SIXTY_CELL, **options):
    return VirtualRig(plant(weather, battery, module), **options)


def efficiency(rig, seconds):
    """Runs the rig, and returns the share of the available energy that it took in that time."""
    harvested, available = rig.plant.harvested_j, rig.plant.available_j
    rig.run(seconds)
    return (rig.plant.harvested_j - harvested) / (rig.plant.available_j - available)


def watch(rig, seconds, value, every_s=0.02):
    """Runs the rig, and returns `value()` at each interval."""
    seen = []
    rig.run_until(lambda: seen.append(value()), seconds, every_s)
    return seen


def starts(rig, seconds):
    """How many times the gate driver is enabled in this time."""
    gate = watch(rig, seconds, lambda: rig.enabled)
    return sum(now and not before for before, now in pairwise(gate))


def tracks(rig, timeout_s=10):
    return rig.run_until(lambda: rig.app and rig.enabled and rig.app.state() == "tracking", timeout_s)


def broken(*_):
    raise RuntimeError("injected")
