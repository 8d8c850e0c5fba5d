"""The five-parameter circuit in float64, for one module or for arrays of operating points.

The firmware's table-based solution is good to 1e-4, which suits a board. The searches and fits on the host
compare powers and residuals far more finely than that, so they use SciPy's Wright omega function.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import constants
from scipy.special import wrightomega

STC_KELVIN = 298.15
STC_IRRADIANCE = 1000.0
ZERO_CELSIUS = constants.zero_Celsius
BOLTZMANN_EV = constants.k / constants.e

_LEAST_RS = 1e-12
_BISECTIONS = 8
_NEWTON_STEPS = 4


def thermal_volts(cells: int, kelvin: Any = STC_KELVIN) -> Any:
    """Ns·k·T/q, which the ideality multiplies to give a circuit's `a`."""
    return cells * BOLTZMANN_EV * kelvin


class Circuit(NamedTuple):
    """I = iph − i0·(exp((V + I·rs)/a) − 1) − (V + I·rs)/rsh, in pvlib's order; floats or arrays."""

    iph: Any
    i0: Any
    rs: Any
    rsh: Any
    a: Any

    @classmethod
    def from_diode(cls, diode: dict[str, float], cells: int) -> "Circuit":
        """The circuit at STC for a module file's `diode` object."""
        a = diode["ideality"] * thermal_volts(cells)
        return cls(diode["iph"], diode["i0"], diode["rs"], diode["rsh"], a)

    def to_diode(self, cells: int) -> dict[str, float]:
        values = (self.iph, self.i0, self.a / thermal_volts(cells), self.rs, self.rsh)
        return dict(zip(("iph", "i0", "ideality", "rs", "rsh"), map(float, values), strict=True))

    def current(self, volts: Any) -> Any:
        iph, i0, rs, rsh, a = self
        rs = rs + _LEAST_RS
        share = 1 / (1 + rs / rsh)
        x = np.log(share * rs * i0 / a) + share * (volts + rs * (iph + i0)) / a
        return share * (iph + i0 - volts / rsh) - a / rs * wrightomega(x)

    def open_circuit_volts(self) -> Any:
        """By Newton's method from the value without a shunt, which approaches from above."""
        iph, i0, _, rsh, a = self
        volts = np.minimum(a * np.log1p(iph / i0), iph * rsh)
        for _ in range(2 * _NEWTON_STEPS + 4):
            diode = i0 * np.exp(volts / a)
            volts = volts + (iph + i0 - diode - volts / rsh) / (diode / a + 1 / rsh)
        return volts

    def peak(self) -> tuple[Any, Any]:
        """Vmp and Imp, found along the junction's voltage, in which the curve is explicit."""
        iph, i0, rs, rsh, a = self

        def at(junction: Any) -> tuple[Any, Any, Any]:
            diode = i0 * np.exp(junction / a)
            amps, conductance = iph + i0 - diode - junction / rsh, diode / a + 1 / rsh
            lever = junction - 2 * rs * amps
            bend = 2 * conductance * (1 + rs * conductance) + lever * diode / a**2
            return amps, amps - conductance * lever, bend

        width = junction = self.open_circuit_volts() / 2
        for _ in range(_BISECTIONS):
            width = width / 2
            junction = junction + width * np.sign(at(junction)[1])
        for _ in range(_NEWTON_STEPS):
            _, slope, bend = at(junction)
            junction = junction + slope / bend
        amps = at(junction)[0]
        return junction - rs * amps, amps

    def peak_watts(self) -> Any:
        volts, amps = self.peak()
        return volts * amps
