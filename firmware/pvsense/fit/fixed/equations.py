"""The normal equations, and their solution.

Their entries span too many octaves for one scale, so each is a mantissa and, `_EXPONENT` words on, a power
of two. A matrix is the lower triangle of [J r]ᵀ[J r], with entry (j, m) at word 7·j + m.
"""

import sys

from pvsense.fit.fixed.arithmetic import reciprocal

if sys.implementation.name != "micropython":
    from pvsense.fit.fixed.viper_cpython import const, micropython, ptr32, uint

_LOW = const(16383)
_SIZE = const(7)
_RESIDUAL = const(6)
_ROW_BYTES = const(36)
_FOUR_ROWS = const(144)
_COST = const(48)
_EXPONENT = const(49)
_NOTHING = const(-4000)  # the exponent of zero
_NOISE = const(8)  # a pivot's mantissa that is no more than rounding
_UNIT_DAMPING = const(24)
_SCALED_COLUMNS = const(0b10110)  # T, Rs and ideality; see `circuit.prepare`
_POWERS = const(98)
MATRIX_WORDS = 105

# Where `spare` keeps the list of rows in use, the pivot's column, and that column over the pivot.
_COLUMN = const(7)
_COLUMN_EXPONENT = const(14)
SPARE_WORDS = 21


@micropython.viper
def accumulate(first: ptr32, second: ptr32, count: int, normal: ptr32, columns: int, power: int) -> bool:
    """Form the equations of the set `columns` in `normal`, unless the cost that it holds is lower.

    A negative cost there stands for none. Both pointers come at the table, to be kept in registers. Each
    column is left rounded to 16 bits, with its power of two in the last words of `normal`.
    """
    table = uint(first)
    fours = count + 3 >> 2
    drop = 1  # bits that each sum of four gives up, so that the total stays within 2²⁹
    while fours - 1 >> drop - 1:
        drop += 1
    columns |= 1 << _RESIDUAL
    j = _RESIDUAL
    while j >= 0:
        if columns >> j & 1:
            first = second = ptr32(table + (j << 2))
            top = 1
            count = fours << 1
            while count:
                top |= first[0] ^ first[0] >> 31 | first[9] ^ first[9] >> 31
                first = ptr32(uint(first) + 2 * _ROW_BYTES)
                count -= 1
            up = 0
            while not top >> 30:
                top <<= 1
                up += 1
            count = fours << 1
            while count:
                second[0] = (second[0] << up >> 15) + 1 >> 1
                second[9] = (second[9] << up >> 15) + 1 >> 1
                second = ptr32(uint(second) + 2 * _ROW_BYTES)
                count -= 1
            normal[_POWERS + j] = (power if _SCALED_COLUMNS >> j & 1 else 0) - 10 - up

            m = j
            while m < _SIZE:
                if columns >> m & 1:
                    first = ptr32(table + (j << 2))
                    second = ptr32(table + (m << 2))
                    total = fours >> 1  # what the last shift loses on average
                    count = fours
                    while count:
                        total += (first[0] * second[0] >> 2) + (first[9] * second[9] >> 2) + (
                            first[18] * second[18] >> 2
                        ) + (first[27] * second[27] >> 2) >> drop
                        first = ptr32(uint(first) + _FOUR_ROWS)
                        second = ptr32(uint(second) + _FOUR_ROWS)
                        count -= 1
                    exponent = normal[_POWERS + j] + normal[_POWERS + m] + 2 + drop
                    if j == _RESIDUAL and normal[_COST] >= 0:
                        limit = normal[_COST] + (normal[_COST] >> 10)
                        shift = exponent - normal[_COST + _EXPONENT]
                        if shift > 30 or (
                            shift > -31
                            and (total > limit >> shift if shift > 0 else total >> 0 - shift > limit)
                        ):
                            return False
                    normal[_SIZE * m + j] = total
                    normal[_SIZE * m + j + _EXPONENT] = exponent
                m += 1
        j -= 1
    return True


@micropython.viper
def select(work: ptr32, normal: ptr32, spare: ptr32, free: int, damping: int) -> int:
    """Copy the equations of the set `free` into `work`, damped; list their rows, and return how many."""
    free |= 1 << _RESIDUAL
    size = 0
    j = 0
    while j < _SIZE:
        work[_SIZE * _RESIDUAL + j] = 0
        if free >> j & 1:
            spare[size] = j
            size += 1
            n = 0
            while n < size:
                at = _SIZE * j + spare[n]
                work[at] = normal[at]
                work[at + _EXPONENT] = normal[at + _EXPONENT]
                n += 1
            if damping and j != _RESIDUAL:
                shift = _UNIT_DAMPING - damping
                if shift < 0:
                    shift = 0 - shift
                    work[at + _EXPONENT] = work[at + _EXPONENT] + shift
                work[at] = work[at] + (work[at] >> shift) >> 1
                work[at + _EXPONENT] = work[at + _EXPONENT] + 1
        j += 1
    return size


@micropython.viper
def sweep(work: ptr32, spare: ptr32, size: int) -> bool:
    """Gauss-Jordan on what `select` chose; False if it is singular.

    It leaves −(JᵀJ)⁻¹ where JᵀJ was, the step in the last row, and in the corner the cost after the step.
    """
    turn = 0
    while turn < size - 1:
        k = spare[turn]
        if work[(_SIZE + 1) * k] <= _NOISE:
            return False
        p = 0
        while p < size:
            j = spare[p]
            at = _SIZE * j + k if j > k else _SIZE * k + j
            a = work[at]
            exponent = work[at + _EXPONENT]
            if a:
                while (a ^ a >> 31) >> 28:
                    a >>= 1
                    exponent += 1
                while not (a ^ a >> 31) >> 27:
                    a <<= 1
                    exponent -= 1
            else:
                exponent = _NOTHING
            spare[_COLUMN + p] = a
            spare[_COLUMN_EXPONENT + p] = exponent
            p += 1
        inverse = int(reciprocal(spare[_COLUMN + turn], 55))
        inverse_exponent = -55 - spare[_COLUMN_EXPONENT + turn]
        work[(_SIZE + 1) * k] = 0 - inverse
        work[(_SIZE + 1) * k + _EXPONENT] = inverse_exponent

        p = 0
        while p < size:
            if p != turn:
                j = spare[p]
                a = spare[_COLUMN + p]
                b = inverse
                a = (a >> 14) * (b >> 14) + ((a >> 14) * (b & _LOW) + (a & _LOW) * (b >> 14) >> 14) + 1
                factor_exponent = spare[_COLUMN_EXPONENT + p] + inverse_exponent + 28
                at = _SIZE * j + k if j > k else _SIZE * k + j
                work[at] = a
                work[at + _EXPONENT] = factor_exponent
                high = a >> 14
                low = a & _LOW
                q = 0
                while q <= p:
                    if q != turn:
                        b = spare[_COLUMN + q]
                        b = high * (b >> 14) + (high * (b & _LOW) + low * (b >> 14) >> 14) + 1
                        exponent = factor_exponent + spare[_COLUMN_EXPONENT + q] + 28
                        at = _SIZE * j + spare[q]
                        shift = work[at + _EXPONENT] - exponent
                        if shift < 0:
                            work[at] = (work[at] >> 0 - shift) - b if shift > -31 else 0 - b
                            work[at + _EXPONENT] = exponent
                        elif shift < 31:
                            work[at] = work[at] - (b >> shift)
                    q += 1
            p += 1
        turn += 1
    if work[_COST] < 0:
        work[_COST] = 0
    return True


@micropython.viper
def differences(row: ptr32, count: int, changes: int) -> object:
    """Replace the residuals by the first `changes` steps from one to the next, followed by zeros."""
    while count:
        row[_RESIDUAL] = row[_RESIDUAL + 9] - row[_RESIDUAL] if changes > 0 else 0
        row = ptr32(uint(row) + _ROW_BYTES)
        changes -= 1
        count -= 1
    return None
