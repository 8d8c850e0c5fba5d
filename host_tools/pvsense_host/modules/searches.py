"""Rs and Rp from a datasheet by search: Le's nested golden sections, and the stepping that they replace.

Both hold the ideality fixed and give each trial Rs the Rp that puts the datasheet's MPP on the curve (Le's
eq. 7). Such a curve peaks at or above the rated power, and exactly on it for the right Rs.
"""

import math
from collections.abc import Callable

import numpy as np

from pvsense.model.module import Module
from pvsense_host.modules.circuit import Circuit

_GOLDEN = (math.sqrt(5) - 1) / 2
_VILLALVA_MAX_STEPS = 20_000


class NoCircuit(ValueError):
    """A method found no physical circuit; the message says why."""


def golden_minimum(
    function: Callable[[float], float], low: float, high: float, tolerance: float
) -> tuple[float, float]:
    """Where a function with one minimum in the range has it, and its value there.

    SciPy's golden-section search may leave the range it is given, and outside it Rp is negative.
    """
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = function(left), function(right)
    while high - low > tolerance:
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = function(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = function(right)
    return (left, at_left) if at_left < at_right else (right, at_right)


class _Trials:
    """The circuits through a datasheet's MPP, one for each Rs from 0 to `highest_rs`."""

    def __init__(self, module: Module, a: float) -> None:
        self._module, self._a = module, a
        if module.voc / a > 700:
            raise NoCircuit("the ideality is too small for this voc")
        self._i0 = module.isc / math.expm1(module.voc / a)
        # Here the diode alone takes all of Isc − Imp, so Rp is infinite.
        junction = a * math.log1p((module.isc - module.imp) / self._i0)
        self.highest_rs = (junction - module.vmp) / module.imp
        if self.highest_rs <= 0:
            raise NoCircuit("at this ideality the datasheet's MPP needs a negative Rs or Rp")

    def circuit(self, rs: float) -> Circuit:
        module = self._module
        junction = module.vmp + module.imp * rs
        shunt_amps = module.isc - self._i0 * math.expm1(junction / self._a) - module.imp
        return Circuit(module.isc, self._i0, rs, junction / max(shunt_amps, 1e-7), self._a)


def le(module: Module, a: float, tolerance_ohm: float = 1e-5) -> tuple[Circuit, int]:
    """Le's circuit, and how many points of I(V) it took: a search over Rs around one over voltage."""
    trials = _Trials(module, a)
    points = 0

    def peak_watts(rs: float) -> float:
        circuit = trials.circuit(rs)

        def lost_watts(volts: float) -> float:
            nonlocal points
            points += 1
            return -volts * circuit.current(volts)

        return -golden_minimum(lost_watts, 0, module.voc, 1e-6 * module.voc)[1]

    tolerance = min(tolerance_ohm, trials.highest_rs / 1000)
    return trials.circuit(golden_minimum(peak_watts, 0, trials.highest_rs, tolerance)[0]), points


def villalva(
    module: Module, a: float, step_ohm: float = 1e-3, tolerance: float = 1e-6, grid: int = 500
) -> tuple[Circuit, int]:
    """Villalva's circuit, and how many points of I(V) it took.

    Rs rises from 0 in steps, and the P-V curve is drawn on `grid` voltages at each, until its peak is
    within `tolerance` (a fraction) of the rated power. If none is before Rp turns negative, the nearest is
    returned.
    """
    trials = _Trials(module, a)
    volts = np.linspace(0, module.voc, grid)
    # A grid that missed Vmp would read every peak low, and stop early.
    volts[np.argmin(abs(volts - module.vmp))] = module.vmp
    step_ohm = max(step_ohm, trials.highest_rs / _VILLALVA_MAX_STEPS)
    best, least, points = trials.circuit(0.0), math.inf, 0
    for rs in np.arange(0, trials.highest_rs, step_ohm):
        circuit = trials.circuit(float(rs))
        excess = np.max(volts * circuit.current(volts)) / (module.vmp * module.imp) - 1
        points += len(volts)
        if excess < least:
            best, least = circuit, excess
        if excess < tolerance:
            break
    return best, points
