"""The normal equations, and their solution.

Their entries span too many octaves for one scale, so each is two words: a mantissa and a power of two. A
matrix is the lower triangle of [J r]ᵀ[J r], with (j, m) as its entry 7·j + m.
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
_STEP = const(84)  # the words where the last row, and its last entry, begin
_COST = const(96)
_NOTHING = const(-4000)  # the exponent of zero
_NOISE = const(8)  # a pivot's mantissa that is no more than rounding
_UNIT_DAMPING = const(24)
_SCALED_COLUMNS = const(0b10110)  # T, Rs and ideality; see `circuit.prepare`
_POWERS = const(98)
MATRIX_WORDS = 105

# `spare` has three words for each row j in use: 8·j, and the row's entry in the pivot's column.
_ITEM_BYTES = const(12)
SPARE_WORDS = 22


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
                        shift = exponent - normal[_COST + 1]
                        if shift > 30 or (
                            shift > -31
                            and (total > limit >> shift if shift > 0 else total >> 0 - shift > limit)
                        ):
                            return False
                    first = ptr32(uint(normal) + (_SIZE * m + j << 3))
                    first[0] = total
                    first[1] = exponent
                m += 1
        j -= 1
    return True


@micropython.viper
def select(work: ptr32, normal: ptr32, spare: ptr32, free: int, damping: int) -> int:
    """Copy the equations of the set `free` into `work`, damped; list their rows, and return how many."""
    free |= 1 << _RESIDUAL
    size = j = 0
    while j < _SIZE:
        work[_STEP + j + j] = 0
        if free >> j & 1:
            spare[3 * size] = j << 3
            size += 1
            n = 0
            while n < size:
                at = 8 * _SIZE * j + spare[3 * n]
                source = ptr32(uint(normal) + at)
                entry = ptr32(uint(work) + at)
                entry[0] = source[0]
                entry[1] = source[1]
                n += 1
            if damping and j != _RESIDUAL:
                shift = _UNIT_DAMPING - damping
                if shift < 0:
                    shift = 0 - shift
                    entry[1] = entry[1] + shift
                entry[0] = entry[0] + (entry[0] >> shift) >> 1
                entry[1] = entry[1] + 1
        j += 1
    spare[3 * size] = _SIZE << 3  # ends the list
    return size


@micropython.viper
def sweep(entry: ptr32, item: ptr32, size: int) -> bool:
    """Gauss-Jordan on what `select` chose; False if it is singular. The pointers come at `work` and `spare`.

    It leaves −(JᵀJ)⁻¹ where JᵀJ was, the step in the last row, and in the corner the cost after the step.
    """
    work = uint(entry)
    spare = uint(item)
    turn = 0
    while turn < size - 1:
        pivot = ptr32(spare + _ITEM_BYTES * turn)
        k = pivot[0]
        diagonal = ptr32(work + (_SIZE + 1) * k)
        if diagonal[0] <= _NOISE:
            return False
        p = 0
        while p < size:
            item = ptr32(spare + _ITEM_BYTES * p)
            j = item[0]
            entry = ptr32(work + (_SIZE * j + k if j > k else _SIZE * k + j))
            a = entry[0]
            top = a ^ a >> 31 | 1
            up = 0
            while not top >> 27:
                top <<= 4
                up += 4
            while not top >> 30:
                top <<= 1
                up += 1
            item[1] = a << up >> 3
            item[2] = entry[1] + 3 - up if a else _NOTHING
            p += 1
        inverse = int(reciprocal(pivot[1], 55))
        diagonal[0] = 0 - inverse
        diagonal[1] = -55 - pivot[2]

        p = 0
        while p < size:
            if p != turn:
                item = ptr32(spare + _ITEM_BYTES * p)
                j = item[0]
                a = item[1]
                b = inverse
                a = (a >> 14) * (b >> 14) + ((a >> 14) * (b & _LOW) + (a & _LOW) * (b >> 14) >> 14) + 1
                entry = ptr32(work + (_SIZE * j + k if j > k else _SIZE * k + j))
                entry[0] = a
                entry[1] = item[2] + diagonal[1] + 28
                high = a >> 14
                low = a & _LOW
                exponent = entry[1] + 28
                row = work + _SIZE * j
                item = ptr32(spare)
                while item[0] <= j:
                    if item[0] != k:
                        entry = ptr32(row + item[0])
                        b = item[1] >> 14
                        b = high * b + (high * (item[1] & _LOW) + low * b >> 14) + 1
                        shift = entry[1] - exponent - item[2]
                        if shift < 0:
                            entry[0] = (entry[0] >> 0 - shift) - b if shift > -31 else 0 - b
                            entry[1] = exponent + item[2]
                        elif shift < 31:
                            entry[0] = entry[0] - (b >> shift)
                    item = ptr32(uint(item) + _ITEM_BYTES)
            p += 1
        turn += 1
    entry = ptr32(work + 4 * _COST)
    if entry[0] < 0:
        entry[0] = 0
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
