"""A board to try the console on: the real firmware on the emulated RP2040, wired to a simulated panel."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pvsense.model.module import Module
from pvsense_host.assets import SANDIA_MODULE
from pvsense_host.modules import load_module
from pvsense_host.output import messages
from pvsense_host.sim.emulated import EmulatedRig
from pvsense_host.sim.panel import Panel
from pvsense_host.sim.plant import Plant
from pvsense_host.sim.weather import load_weather

SCAN_INTERVAL_S = 3  # the emulator is slower than the chip, and whoever tries it is waiting

_START_S = 30


@contextmanager
def emulated_board(module_name: str | None, weather: str | None, image: Path | None) -> Iterator[str]:
    """The pyserial URL of a board that has just started."""
    module = load_module(module_name) if module_name else Module.from_dict(SANDIA_MODULE)
    plant = Plant(Panel(module), load_weather(weather or "steady", module.noct))
    messages.print(f"Starting an emulated Pico on a simulated {module.name}")
    with EmulatedRig(plant, image=image, config={"scan.interval_s": SCAN_INTERVAL_S}) as rig:
        rig.run_until(lambda: rig.records, _START_S)
        with rig.serial_port() as port:
            yield port.url
