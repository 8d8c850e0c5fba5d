"""The analogue path from a quantity in the plant to a converter's pin."""

import math
from collections.abc import Callable
from random import Random
from typing import Any

FAULTS = ("dead", "stuck", "saturated")
_FAR_PAST_FULL_SCALE = 1000.0


def _thermistor_volts(celsius: float, ntc: dict[str, Any]) -> float:
    ohms = ntc["ohms"] * math.exp(ntc["beta"] * (1 / (celsius + 273.15) - 1 / 298.15))
    lower = ohms if ntc["to_ground"] else ntc["series_ohms"]
    return float(ntc["supply_volts"] * lower / (ohms + ntc["series_ohms"]))


class Wire:
    """A divider, shunt, amplifier or thermistor as a board file describes it.

    `tolerance` is the standard deviation of its gain, and a quarter of that of its zero, as shares.
    `noise` multiplies both its own noise and that of the converter behind it.
    """

    def __init__(
        self, spec: dict[str, Any], value: Callable[[], float], rng: Random, noise: float, tolerance: float
    ) -> None:
        self._value = value
        self._ntc = spec.get("ntc")
        self._gauss = rng.gauss
        self._gain = (1 + rng.gauss(0, tolerance)) / spec["scale"]
        self._zero = spec["zero_volts"] * (1 + rng.gauss(0, tolerance / 4))
        self._noise_volts, self._noise = spec["noise_volts"], noise
        self._forced: float | None = None

    def fail(self, fault: str | None) -> None:
        """Dead is a broken lead, which reads 0 V. A stuck input repeats its value, without noise."""
        if fault is not None and fault not in FAULTS:
            raise ValueError(f"a fault is one of {', '.join(FAULTS)}, not {fault!r}")
        self._forced = None
        if fault:
            self._forced = {"dead": 0.0, "stuck": self.volts(), "saturated": _FAR_PAST_FULL_SCALE}[fault]

    def volts(self) -> float:
        if self._forced is not None:
            return self._forced
        value = self._value()
        return float((_thermistor_volts(value, self._ntc) if self._ntc else value) * self._gain + self._zero)

    def noise(self, converter_volts: float) -> float:
        """A draw of the noise, given the rms that the converter adds."""
        if self._forced is not None:
            return 0.0
        return self._gauss(0, self._noise * math.hypot(converter_volts, self._noise_volts))
