"""Integer arithmetic, and the way between integers and the bits of a float32."""

import sys

if sys.implementation.name != "micropython":
    from pvsense.fit.fixed.viper_cpython import const, micropython, ptr32

_LOW = const(8191)
_LARGEST = const((1 << 30) - 1)
_LN2_Q26 = const(46516320)
_LEADING_BIT = const(1 << 23)
_FRACTION = const((1 << 23) - 1)


@micropython.viper
def multiply(a: int, b: int) -> int:
    """a·b/2²⁶."""
    return (a >> 13) * (b >> 13) + ((a >> 13) * (b & _LOW) + (a & _LOW) * (b >> 13) >> 13)


@micropython.viper
def reciprocal(d: int, bits: int) -> int:
    """2**bits / d to 27 bits, for 0 < d < 2²⁸ and a result of at most 2²⁸ or so."""
    while d < 1 << 27:
        d <<= 1
        bits += 1
    guess = _LARGEST // (d >> 13)
    error = (_LARGEST - (d >> 13) * guess + 1 << 13) - (d & _LOW) * guess
    return (guess << 13) + ((error >> 15) * guess >> 15) >> 56 - bits


@micropython.viper
def logarithm(x: int, powers: ptr32) -> int:
    """ln x, both Q26, for 2⁻²⁰ ≤ x < 16."""
    octave = 3
    while x < 1 << 29:
        x <<= 1
        octave -= 1
    x >>= 1
    n = 0
    stride = 32
    while stride:
        if powers[n + stride] <= x:
            n += stride
        stride >>= 1
    back = powers[64 - n]
    rest = (x >> 14) * (back >> 14) + ((x >> 14) * (back & 16383) + (x & 16383) * (back >> 14) >> 14)
    rest = (rest >> 3) - (1 << 26)  # x / 2^(n/64) − 1, below 0.011
    square = (rest >> 5) * (rest >> 5) >> 16
    series = rest - (square >> 1) + (square * (rest >> 8) >> 18) // 3
    return octave * _LN2_Q26 + (n * (_LN2_Q26 >> 2) >> 4) + series


@micropython.viper
def to_fixed(floats: ptr32, fixed: ptr32, scale: ptr32, n: int, start: int, apart: int) -> object:
    """`n` floats times the positive float `scale[0]`, into Q26 words that lie `apart` from `start` on.

    Anything from 4 up may saturate at 8. A NaN becomes −8.
    """
    high = (scale[0] & _FRACTION | _LEADING_BIT) >> 12
    low = scale[0] & 4095
    room = 255 - (scale[0] >> 23)
    while n:
        n -= 1
        bits = floats[n]
        shift = room - (bits >> 23 & 255)
        if shift < 0:
            value = 1 << 29
            if shift == room - 255 and bits & _FRACTION:
                bits = -1
        elif shift > 29:
            value = 0
        else:
            value = (bits & _FRACTION | _LEADING_BIT) >> 12
            value = (value * high << 5) + (
                value * low + (bits & 4095) * high + (low * (bits & 4095) >> 12) >> 7
            )
            value >>= shift
        fixed[start + n * apart] = 0 - value if bits < 0 else value
    return None


@micropython.viper
def to_floats(floats: ptr32, words: ptr32, start: int, n: int, paired: int) -> object:
    """`n` numbers from word `start` on, as floats, which stay finite.

    With `paired` 1 each is a mantissa and a power of two, and with 0 it is Q26.
    """
    while n:
        n -= 1
        at = start + (n << paired)
        word = words[at]
        if word:
            exponent = 29 + 126 + (words[at + 1] if paired else -26)
            sign = word >> 31
            word = (word ^ sign) - sign
            if word >> 30:
                word >>= 1
                exponent += 1
            while not word >> 26:
                word <<= 4
                exponent -= 4
            while not word >> 29:
                word <<= 1
                exponent -= 1
            if exponent > 252:
                exponent = 252
            # The mantissa's leading bit adds the last 1 of the exponent's bias.
            word = 0 if exponent < 0 else (exponent << 23) + (word + 32 >> 6) | sign << 31
        floats[n] = word
    return None
