"""The work over samples, in plain floats. This kernel defines what the others must compute."""

from math import log

from pvsense.fit.parameters import (
    COUNT,
    DRIFT,
    IDEALITY,
    MAX_CURRENT,
    MAX_VOLTAGE,
    MIN_CURRENT,
    MIN_VOLTAGE,
    SERIES,
    SHUNT,
    SOURCE,
)
from pvsense.model.lambert import omega

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvsense.scan import Scan

_INDICES = range(COUNT)


class FloatKernel:
    """Holds one scan, and the normal equations of the last pass over it."""

    name = "float"

    def __init__(self) -> None:
        self.peak = self.lowest = self.highest = 0
        self.step = [0.0] * COUNT
        self._samples: "list[tuple[float, float]]" = []
        self._normal: "list[list[float]]" = []
        self._columns: "list[int]" = []
        self._free: "list[int]" = []
        self._inverse: "list[list[float]]" = []

    def load(self, scan: "Scan", volts: float, amps: float) -> bool:
        """Take the samples in the given units, and note the indices of peak power and the end voltages.

        False if a sample is not a number or is out of range.
        """
        samples = self._samples = [(scan.volts[n] / volts, scan.amps[n] / amps) for n in range(scan.count)]
        for v, i in samples:
            if not (MIN_VOLTAGE <= v <= MAX_VOLTAGE and MIN_CURRENT <= i <= MAX_CURRENT):
                return False
        indices = range(scan.count)
        self.peak = max(indices, key=lambda n: samples[n][0] * samples[n][1])
        self.lowest = min(indices, key=lambda n: samples[n][0])
        self.highest = max(indices, key=lambda n: samples[n][0])
        return True

    def evaluate(
        self, x: "list[float]", u: float, a: float, u_per_t: float, a_per_t: float, columns: int
    ) -> float:
        """One pass: the sum of squared current residuals, and JᵀJ and Jᵀr for the set `columns`."""
        rs, g = x[SERIES], x[SHUNT]
        k = 1.0 + rs * g
        offset = log(rs / (a * k)) - u / a
        used = self._columns = [j for j in _INDICES if columns >> j & 1]
        rows = []
        for n, (v, measured) in enumerate(self._samples):
            time = 2.0 * n / (len(self._samples) - 1) - 1.0
            source = x[SOURCE] + x[DRIFT] * time
            diode = a * k / rs * omega(offset + (v + rs * source) / (a * k))
            i = (source - g * v - diode) / k
            vd = v + rs * i
            gain = 1.0 / (k + rs * diode / a)
            per_u = gain * diode / a
            per_a = per_u * (vd - u) / a
            jacobian = (
                gain,
                per_u * u_per_t + per_a * a_per_t,
                -i * (per_u + gain * g),
                -vd * gain,
                per_a * a / x[IDEALITY],
                time * gain,
            )
            rows.append([jacobian[j] for j in used] + [measured - i])
        table = list(zip(*rows))
        self._normal = [
            [sum([p * q for p, q in zip(table[j], table[m])]) for m in range(j + 1)]
            for j in range(len(table))
        ]
        return self._normal[-1][-1]

    def solve(self, free: int, damping: float) -> float:
        """The Marquardt step for the set `free`, a part of the last pass's columns, into `step`.

        Returns the fall in the sum of squares that it promises, or -1 if the equations are singular.
        """
        places = [place for place, j in enumerate(self._columns) if free >> j & 1]
        self._free = [self._columns[place] for place in places]
        normal = self._normal
        inverse = [[normal[max(p, q)][min(p, q)] for q in places] for p in places]
        for j, row in enumerate(inverse):
            row[j] *= 1.0 + damping
        if not _invert(inverse):
            return -1.0
        self._inverse = inverse
        gradient = [normal[-1][place] for place in places]
        self.step = [0.0] * COUNT
        for j, row in zip(self._free, inverse):
            self.step[j] = sum([p * q for p, q in zip(row, gradient)])
        return abs(sum([self.step[j] * q for j, q in zip(self._free, gradient)]))

    def covariance(self, j: int, m: int) -> float:
        """An entry of (JᵀJ)⁻¹ of the last solve; both parameters must have been free in it."""
        return self._inverse[self._free.index(j)][self._free.index(m)]


def _invert(matrix: "list[list[float]]") -> bool:
    """Gauss-Jordan in place, which needs no pivoting on a positive definite matrix."""
    for j, row in enumerate(matrix):
        pivot = row[j]
        if not pivot > 1e-30:
            return False
        row[j] = 1.0
        row[:] = [value / pivot for value in row]
        for other in matrix:
            if other is not row:
                factor = other[j]
                other[j] = 0.0
                other[:] = [p - factor * q for p, q in zip(other, row)]
    return True
