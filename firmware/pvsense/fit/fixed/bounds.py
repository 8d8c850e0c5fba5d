"""Samples and points against their limits, and the step from one point to the next.

A `limits` buffer holds Q26 pairs: the least and the greatest value of each quantity in turn. That of a point
goes on with the sizes that govern a step.
"""

import sys

from pvsense.fit.fixed.arithmetic import multiply, reciprocal

if sys.implementation.name != "micropython":
    from pvsense.fit.fixed.viper_cpython import const, micropython, ptr32, uint

_LOW = const(8191)
_ONE = const(1 << 26)
_SOURCE = const(0)
_TEMP = const(1)
_LINEAR = const(0b100001)
_LINEAR_IF_DIM = const(0b100)
_COUNT = const(6)
_SMALL_STEP = const(20)  # places in a point's limits
_MAX_TEMP_STEP = const(21)
_AT_BOUND = const(22)
_DIM = const(23)
_VOLTS = const(7)
_AMPS = const(8)
_ROW_BYTES = const(36)
_STEP = const(84)  # the word where the last row of a matrix of `equations` begins
_STEP_EXPONENT = const(85)


@micropython.viper
def survey(row: ptr32, limits: ptr32, count: int) -> int:
    """The indices of peak power and of the lowest and highest voltage, ten bits each; −1 if out of range."""
    peak = lowest = highest = n = 0
    most = -1 << 29
    low = high = row[_VOLTS]
    while n < count:
        v = row[_VOLTS]
        i = row[_AMPS]
        if v < limits[0] or v > limits[1] or i < limits[2] or i > limits[3]:
            return -1
        power = (v >> 13) * (i >> 13) + ((v >> 13) * (i & _LOW) + (v & _LOW) * (i >> 13) >> 13)
        if power > most:
            most = power
            peak = n
        if v < low:
            low = v
            lowest = n
        elif v > high:
            high = v
            highest = n
        row = ptr32(uint(row) + _ROW_BYTES)
        n += 1
    n = 9 * (0 - count & 3)  # the rows that fill the table up
    while n:
        n -= 1
        row[n] = 0
    return peak | lowest << 10 | highest << 20


@micropython.viper
def confine(trial: ptr32, limits: ptr32, count: int) -> bool:
    """Move the parameters into their bounds; False if the law that follows them is out of range."""
    j = 0
    while j < count:
        x = trial[j]
        if x < limits[j + j]:
            trial[j] = limits[j + j]
        elif x > limits[j + j + 1]:
            trial[j] = limits[j + j + 1]
        if j >= _COUNT and trial[j] != x:
            return False
        j += 1
    return True


@micropython.viper
def blocked(work: ptr32, point: ptr32, limits: ptr32) -> int:
    j = 0
    while j < _COUNT:
        step = work[_STEP + j + j]
        if step < 0 and point[j] <= limits[j + j] + limits[_AT_BOUND]:
            return 1 << j
        if step > 0 and point[j] >= limits[j + j + 1] - limits[_AT_BOUND]:
            return 1 << j
        j += 1
    return 0


@micropython.viper
def advance(trial: ptr32, work: ptr32, point: ptr32, limits: ptr32) -> bool:
    # A step of 4 or more leaves the bounds anyway, so it is halved until it fits: only its direction counts.
    halvings = 0
    j = 0
    while j < _COUNT:
        size = work[_STEP + j + j]
        if size:
            size ^= size >> 31
            shift = halvings - 26 - work[_STEP_EXPONENT + j + j]
            while shift < 3 and (shift < -27 or size >> 28 + shift):
                shift += 1
                halvings += 1
        j += 1

    share = _ONE
    large = False
    linear = _LINEAR if point[_SOURCE] >= limits[_DIM] else _LINEAR_IF_DIM
    j = 0
    while j < _COUNT:
        step = work[_STEP + j + j]
        if step:
            shift = halvings - 26 - work[_STEP_EXPONENT + j + j]
            step = step << 0 - shift if shift < 0 else step >> shift if shift < 31 else 0
            size = step
            room = limits[j + j + 1] - point[j]
            if step < 0:
                size = 0 - step
                room = point[j] - limits[j + j]
            if j == _TEMP and room > limits[_MAX_TEMP_STEP]:
                room = limits[_MAX_TEMP_STEP]
            if size >> (linear >> j & 1) * 2 >= limits[_SMALL_STEP]:
                large = True
            if size > room:
                while size < 1 << 26:
                    size <<= 1
                    room <<= 1
                room = int(multiply(room, reciprocal(size - 1, 52)))
                if room < share:
                    share = room
        trial[j] = step
        j += 1

    while j:
        j -= 1
        trial[j] = point[j] + (int(multiply(trial[j], share)) if share < _ONE else trial[j])
    confine(trial, limits, _COUNT)  # against rounding
    return large or share < _ONE


@micropython.viper
def copy(target: ptr32, source: ptr32, count: int) -> object:
    j = 0
    while j < count:
        target[j] = source[j]
        j += 1
    return None
