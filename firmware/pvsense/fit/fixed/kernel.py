"""The viper functions behind the kernel interface. `FloatKernel` says what each method does."""

import sys
from array import array

from pvsense.fit.fixed.arithmetic import to_fixed, to_floats
from pvsense.fit.fixed.bounds import advance, blocked, confine, copy, survey
from pvsense.fit.fixed.circuit import TERMS, derivatives, diode, prepare
from pvsense.fit.fixed.equations import MATRIX_WORDS, SPARE_WORDS, accumulate, differences, select, sweep
from pvsense.fit.fixed.tables import LIMITS, LOG_W, POWERS, SAMPLE_LIMITS

if sys.implementation.name != "micropython":
    from pvsense.fit.fixed.viper_cpython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvsense.model.laws import Law
    from pvsense.scan import Scan

_FIRST_CAPACITY = const(52)  # holds the controller's sweep

# Places in a row of the table.
_VOLTS = const(7)
_AMPS = const(8)
_ROW = const(9)
_ROW_BYTES = const(36)

# Places in a matrix of `equations`.
_STEP = const(42)
_COST = const(48)
_ENTRIES = const(49)
_COST_WORD = const(96)


def _zeros(kind: str, count: int) -> "array":
    return array(kind, bytes(4 * count))


class ViperKernel:
    """Allocates only for a scan longer than any before it, and for the floats that it returns."""

    name = "viper"

    def __init__(self) -> None:
        self.peak = self.lowest = self.highest = 0
        self.result = _zeros("f", 7)
        self._solution = _zeros("f", _ENTRIES)  # the last solve's matrix, as floats
        self.step = memoryview(self._solution)[_STEP:_COST]
        self._cost = memoryview(self.result)[6:]
        self._floats = _zeros("f", 10)
        self._units = (0.0, 0.0)
        self._per_volt, self._per_amp, self._unscaled = (array("f", [1.0]) for _ in range(3))
        self._trial = _zeros("i", 10)
        self._point = _zeros("i", 6)
        self._terms = _zeros("i", TERMS)
        self._normal = _zeros("i", MATRIX_WORDS)
        self._work = _zeros("i", MATRIX_WORDS)
        self._spare = _zeros("i", SPARE_WORDS)
        self._count = 0
        self._table = bytearray(_ROW_BYTES * _FIRST_CAPACITY)

    def load(self, scan: "Scan", volts: float, amps: float) -> bool:
        if not 2 <= scan.count <= len(scan.volts) or scan.count > 512:  # viper checks no index
            raise ValueError("a kernel takes 2 to 512 samples")
        if _ROW_BYTES * scan.count > len(self._table):
            self._table = bytearray()  # let the old one go first
            self._table = bytearray(_ROW_BYTES * (scan.count + 15 & -16))
        if volts != self._units[0] or amps != self._units[1]:
            self._units = (volts, amps)
            self._per_volt[0], self._per_amp[0] = 1.0 / volts, 1.0 / amps
        to_fixed(scan.volts, self._table, self._per_volt, scan.count, _VOLTS, _ROW)
        to_fixed(scan.amps, self._table, self._per_amp, scan.count, _AMPS, _ROW)
        return self._survey(scan.count)

    def _survey(self, count: int) -> bool:
        found = survey(self._table, SAMPLE_LIMITS, count)
        if found < 0:
            self._count = 0
            return False
        self._count = count
        self.peak, self.lowest, self.highest = found & 1023, found >> 10 & 1023, found >> 20
        return True

    def forget(self) -> None:
        self._normal[_COST_WORD] = -1

    def start(self, law: "Law", x: "list[float]") -> bool:
        f = self._floats
        f[0], f[1], f[2] = x[0], x[1], x[2]  # more at once would make a tuple
        f[3], f[4], f[5] = x[3], x[4], x[5]
        f[6], f[7] = law.a0, law.u0
        f[8], f[9] = law.slope, law.bend
        to_fixed(f, self._trial, self._unscaled, 10, 0, 1)
        return confine(self._trial, LIMITS, 10) and self._count > 0

    def _pass(self, columns: int) -> int:
        terms, table = self._terms, self._table
        power = prepare(terms, self._trial)
        diode(terms, table, self._count, LOG_W, POWERS)
        derivatives(terms, table, self._count, columns)
        return power

    def evaluate(self, columns: int) -> bool:
        if not accumulate(self._table, self._table, self._count, self._normal, columns, self._pass(columns)):
            return False
        copy(self._point, self._trial, 6)
        return True

    def eliminate(self, free: int, damping: int) -> bool:
        size = select(self._work, self._normal, self._spare, free, damping)
        return sweep(self._work, self._spare, size)

    def blocked(self) -> int:
        return blocked(self._work, self._point, LIMITS)

    def advance(self) -> bool:
        return advance(self._trial, self._work, self._point, LIMITS)

    def finish(self, stepped: bool) -> None:
        if not stepped:
            copy(self._trial, self._point, 6)
        to_floats(self.result, self._trial, 0, 6, 0)
        to_floats(self._cost, self._work if stepped else self._normal, _COST_WORD, 1, 1)
        to_floats(self._solution, self._work, 0, _ENTRIES, 1)

    def solve(self, free: int, damping: int = 0) -> float:
        if not self.eliminate(free, damping or 0):
            return -1.0
        to_floats(self._solution, self._work, 0, _ENTRIES, 1)
        return self._solution[_COST]

    def roughness(self, count: int) -> float:
        if not 2 <= count <= self._count:
            raise ValueError("roughness needs from two samples to all")
        self._pass(0)
        differences(self._table, self._count, count - 1)
        self._work[_COST_WORD] = -1
        accumulate(self._table, self._table, self._count, self._work, 0, 0)
        to_floats(self._floats, self._work, _COST_WORD, 1, 1)
        return self._floats[0]

    def covariance(self, j: int, m: int) -> float:
        return -self._solution[7 * j + m if j > m else 7 * m + j]
