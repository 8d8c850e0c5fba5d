"""A lead-acid battery as the converter sees it: an open-circuit voltage behind a resistance."""

import math
from dataclasses import dataclass

from pvsense.model.module import Module

_USUAL_VOLTS = (48, 24, 12, 6)
_HOT_VMP = 0.9  # of the rated one
_SHARE_OF_VMP = 0.8  # the highest nominal voltage from which a buck reaches all of a scan's window


@dataclass
class Battery:
    """`volts` is nominal and `soc` runs from 0 to 1. With the default capacity, `soc` never moves."""

    volts: float = 12.0
    soc: float = 0.5
    ohm: float = 0.015
    amp_hours: float = math.inf
    connected: bool = True

    @classmethod
    def for_module(
        cls, module: Module, soc: float = 0.5, volts: float | None = None, lowest_vmp: float | None = None
    ) -> "Battery":
        """A battery that this panel can charge, and that takes all of its power until nearly full."""
        vmp = module.vmp * module.modules_in_series
        if volts is None:
            highest = max(_SHARE_OF_VMP * (lowest_vmp or _HOT_VMP * vmp), vmp / 4)
            usual = [each for each in _USUAL_VOLTS if vmp / 4 <= each <= highest]
            volts = usual[0] if usual else float(f"{min(vmp / 2, highest):.2g}")
        amps = vmp * module.imp / volts
        return cls(volts, soc, ohm=0.0125 * volts / amps)

    @property
    def rest_volts(self) -> float:
        """For 12 V: 12.8 when full, 12.2 at half, and falling steeply to 10.4 when empty."""
        return self.volts * (0.97 + 0.1 * self.soc - 0.1 * math.exp(-25 * self.soc))

    @property
    def charging_ohm(self) -> float:
        """Rises a hundredfold as it fills, so that a small current then lifts it to its charge voltage."""
        return self.ohm * (1 + 0.2 / (1.002 - self.soc))

    def charge(self, amp_seconds: float) -> None:
        self.soc = min(max(self.soc + amp_seconds / (3600 * self.amp_hours), 0.0), 1.0)
