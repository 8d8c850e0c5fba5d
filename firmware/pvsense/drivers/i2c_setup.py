"""Builds the inputs of the chips on the I²C bus. A board unloads this once that is done."""

from pvsense.drivers.i2c import Bus, TriggeredInput

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def nearest(times_us: "tuple[int, ...]", wanted_us: int) -> int:
    """The index of the conversion time that is nearest to the wanted one; the last of equals."""
    return min(range(len(times_us)), key=lambda index: (abs(times_us[index] - wanted_us), -index))


def triggered(
    bus: Bus, spec: "dict[str, Any]", layout: "tuple[int, ...]", command: int, conversion_us: int
) -> TriggeredInput:
    source = TriggeredInput(bus, spec["address"], layout, command, conversion_us, spec["samples"])
    byte_us = 9_000_000 // bus.wiring[3]
    source.read_us = source.samples * (conversion_us + (12 + layout[4]) * byte_us + 150)
    return source


def set_range(source: TriggeredInput, code_volts: float, counts_per_code: int, low: int, high: int) -> None:
    """`low` and `high` are the last usable counts of one conversion, and saturated themselves."""
    source.code_volts = code_volts
    source.volts_per_count = code_volts / counts_per_code / source.samples
    source.low, source.high = low * source.samples, high * source.samples
