"""The circuit at each sample: the current's residual and the columns of the Jacobian.

With k = 1 + rs·g, and d the diode's current over k, the single-diode equation is

    i = (source − g·v)/k − d,   ln d = z − c·d,   z = (v + rs·source − k·u)/(a·k) − ln k,   c = rs/a

so that c·d = W(c·exp z).
"""

import sys

from pvsense.fit.fixed.arithmetic import logarithm, multiply, reciprocal
from pvsense.fit.fixed.tables import POWERS

if sys.implementation.name != "micropython":
    from pvsense.fit.fixed.viper_cpython import const, micropython, ptr32, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_LOW = const(8191)
_ONE = const(1 << 26)
_ONE_Q20 = const(1 << 20)
_LARGEST = const((1 << 30) - 1)
_LN4_Q20 = const(1453635)
_LN64_Q20 = const(4360905)
_FAINTEST = const(-18 << 20)  # ln d below which d is under one unit of Q26

# The words of `trial`: the parameters in their usual order, then the law.
_SOURCE = const(0)
_TEMP = const(1)
_SERIES = const(2)
_SHUNT = const(3)
_IDEALITY = const(4)
_DRIFT = const(5)
_A0 = const(6)
_U0 = const(7)
_SLOPE = const(8)
_BEND = const(9)

# The words of a row, after a column for each parameter. `diode` leaves its results in the first three.
_RESIDUAL = const(6)
_VOLTS = const(7)
_AMPS = const(8)
_ROW_BYTES = const(36)
_GAIN = const(0)  # ∂i/∂source, Q15
_D = const(1)
_LOG_DIODE = const(2)  # ln(k·d), Q20

# The words of `terms`, which hold for a whole pass. Q26 unless noted.
_OFFSET = const(0)  # rs·source − k·u
_OFFSET_DRIFT = const(1)  # rs·drift
_PER_AK = const(2)  # 1/(a·k), Q20
_LN_K = const(3)  # Q20
_C = const(4)  # Q20
_LN_C = const(5)  # Q20
_Z_LIMIT = const(6)  # the z at which d reaches 4, Q20
_PER_K = const(7)
_SOURCE_K = const(8)  # source/k
_DRIFT_K = const(9)  # drift/k
_SHUNT_K = const(10)  # g/k
_RS = const(11)
_U_PER_T = const(12)
_A_PER_T = const(13)
_A_PER_IDEALITY = const(14)
_K_PER_A = const(15)  # k/a and g, both over a power of two that brings k/a below 1
_G = const(16)
TERMS = 17


def prepare(terms: "array[int]", trial: "array[int]") -> int:
    """Fill `terms`. Returns the power of two that the columns of T, Rs and ideality will lack.

    This runs once a pass, so it is bytecode, a third the size of viper. All its integers are below 2³⁰.
    """
    k = _ONE + multiply(trial[_SERIES], trial[_SHUNT])
    terms[_OFFSET] = multiply(trial[_SERIES], trial[_SOURCE]) - multiply(k, _weather(terms, trial))
    terms[_PER_AK] = reciprocal(multiply(multiply(terms[_A_PER_T], trial[_TEMP]), k), 46)
    terms[_LN_K] = logarithm(k, POWERS) >> 6
    per_a = multiply(terms[_PER_AK], k)
    _resistances(terms, trial, reciprocal(k, 52), multiply(trial[_SERIES], per_a))
    return _scale(terms, trial, multiply(per_a, k))


def _weather(terms: "array[int]", trial: "array[int]") -> int:
    """Returns u."""
    t = trial[_TEMP]
    slope = trial[_SLOPE] - multiply(trial[_BEND], logarithm(t, POWERS))
    terms[_U_PER_T] = slope - trial[_BEND]
    terms[_A_PER_T] = multiply(trial[_A0], trial[_IDEALITY])
    terms[_A_PER_IDEALITY] = multiply(trial[_A0], t)
    return trial[_U0] - trial[_SLOPE] + multiply(slope, t)


def _resistances(terms: "array[int]", trial: "array[int]", per_k: int, c: int) -> None:
    terms[_C] = c
    terms[_LN_C] = (logarithm(c, POWERS) >> 6) + _LN64_Q20
    terms[_Z_LIMIT] = _LN4_Q20 + (c << 2 if c < 250 << 20 else 1000 << 20)
    terms[_PER_K] = per_k
    terms[_SOURCE_K] = multiply(trial[_SOURCE], per_k)
    terms[_SHUNT_K] = multiply(trial[_SHUNT], per_k)
    terms[_OFFSET_DRIFT] = multiply(trial[_SERIES], trial[_DRIFT])
    terms[_DRIFT_K] = multiply(trial[_DRIFT], per_k)
    terms[_RS] = trial[_SERIES]


def _scale(terms: "array[int]", trial: "array[int]", k_per_a: int) -> int:
    power = 4
    while k_per_a >> power >= _ONE_Q20:
        power += 1
    terms[_K_PER_A] = k_per_a << 6 - power if power < 6 else k_per_a >> power - 6
    terms[_G] = trial[_SHUNT] >> power
    return power


@micropython.viper
def diode(terms: ptr32, row: ptr32, count: int, table: ptr32, powers: ptr32) -> object:
    """Solve for the diode's current at each sample."""
    drift = 0 - (terms[_OFFSET_DRIFT] << 4)  # Q30, so that a long scan gathers no rounding
    pace = (terms[_OFFSET_DRIFT] << 5) // (count - 1)
    per_ak_high = terms[_PER_AK] >> 13
    per_ak_low = terms[_PER_AK] & _LOW
    c_high = terms[_C] >> 13
    c_low = terms[_C] & _LOW
    while count:
        z = row[_VOLTS] + terms[_OFFSET] + (drift >> 4)
        drift += pace
        z = (z >> 13) * per_ak_high + ((z >> 13) * per_ak_low + (z & _LOW) * per_ak_high >> 13) - terms[_LN_K]
        if z < _FAINTEST:
            z = _FAINTEST
        elif z > terms[_Z_LIMIT]:
            z = terms[_Z_LIMIT]

        # The table's guess at ln d. Below the table W is so small that ln d is z.
        guess = z
        place = z + terms[_LN_C] + (8 << 20) >> 9
        if place > 0:
            index = 0
            while place >= 32 << 10:
                place >>= 1
                index += 16
            index += place >> 10
            guess = table[index]
            guess += ((table[index + 1] - guess) * (place & 1023) >> 10) - terms[_LN_C]

        # Any guess will do, so it is moved to the nearest 64th of an octave, where exp is a look-up.
        index = (guess >> 8) * 23637 + (1 << 19) >> 20
        guess = index * 726817 >> 6
        d = powers[index & 63] >> 2 - (index >> 6)
        w = (d >> 13) * c_high + ((d >> 13) * c_low + (d & _LOW) * c_high >> 13)

        # One Newton step, with its second-order term.
        damper = _LARGEST // (_ONE_Q20 + w >> 5)
        growth = (z - guess - w) * damper >> 15
        curve = growth * growth >> 21
        growth += curve * damper >> 15
        guess += growth - curve
        row[_GAIN] = (terms[_PER_K] << 4) // (_ONE_Q20 + z - guess >> 5)
        row[_D] = d + ((d >> 12) * growth + ((d & 4095) * growth >> 12) >> 8)
        row[_LOG_DIODE] = guess + terms[_LN_K]
        row = ptr32(uint(row) + _ROW_BYTES)
        count -= 1
    return None


@micropython.viper
def derivatives(terms: ptr32, row: ptr32, count: int, columns: int) -> object:
    """Turns what `diode` left into the residuals, the first three columns and any others in the set."""
    drift = 0 - (terms[_DRIFT_K] << 4)
    pace = (terms[_DRIFT_K] << 5) // (count - 1)
    time = -1 << 29
    tick = _LARGEST // (count - 1)
    g_high = terms[_SHUNT_K] >> 13
    g_low = terms[_SHUNT_K] & _LOW
    per_a_high = terms[_K_PER_A] >> 13
    per_a_low = terms[_K_PER_A] & _LOW
    a_high = terms[_A_PER_T] >> 13
    a_low = terms[_A_PER_T] & _LOW
    while count:
        gain = row[_GAIN]
        row[_SOURCE] = gain << 11
        d = row[_D]
        log_high = row[_LOG_DIODE] >> 7
        log_low = row[_LOG_DIODE] << 6 & _LOW
        a = row[_VOLTS]
        leak = (a >> 13) * g_high + ((a >> 13) * g_low + (a & _LOW) * g_high >> 13)
        i = terms[_SOURCE_K] + (drift >> 4) - leak - d
        drift += pace
        row[_RESIDUAL] = row[_AMPS] - i

        a = (d >> 13) * per_a_high + ((d >> 13) * per_a_low + (d & _LOW) * per_a_high >> 13)
        per_u = (a >> 15) * gain + ((a & 32767) * gain >> 15)
        high = per_u >> 13
        low = per_u & _LOW

        a = log_high * a_high + (log_high * a_low + log_low * a_high >> 13) + terms[_U_PER_T]
        row[_TEMP] = (a >> 13) * high + ((a >> 13) * low + (a & _LOW) * high >> 13)

        b = terms[_G]
        a = 0 - per_u - (b >> 15) * gain - ((b & 32767) * gain >> 15)
        row[_SERIES] = (a >> 13) * (i >> 13) + ((a >> 13) * (i & _LOW) + (a & _LOW) * (i >> 13) >> 13)

        if columns & 1 << _SHUNT:
            b = terms[_RS]
            a = (
                0
                - row[_VOLTS]
                - (b >> 13) * (i >> 13)
                - ((b >> 13) * (i & _LOW) + (b & _LOW) * (i >> 13) >> 13)
            )
            row[_SHUNT] = (a >> 15) * gain + ((a & 32767) * gain >> 15)
        if columns & 1 << _IDEALITY:
            b = terms[_A_PER_IDEALITY]
            a = log_high * (b >> 13) + (log_high * (b & _LOW) + log_low * (b >> 13) >> 13)
            row[_IDEALITY] = (a >> 13) * high + ((a >> 13) * low + (a & _LOW) * high >> 13)
        if columns & 1 << _DRIFT:
            row[_DRIFT] = (time >> 18) * gain + ((time >> 3 & 32767) * gain >> 15)
            time += tick
        row = ptr32(uint(row) + _ROW_BYTES)
        count -= 1
    return None
