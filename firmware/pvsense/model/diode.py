"""The single-diode equation, solved for current and for voltage.

    i = source − exp((vd − u)/a) − g·vd,   vd = v + i·rs

`u` is the voltage at which the diode carries one unit of current, so I0 = exp(−u/a) never has to be held
in a float. `source` is Iph + I0, `a` is η·Ns·k·T/q and `g` is 1/Rsh. Any consistent units serve; the
estimator's are the string's rated Voc and Isc, in which one cell and thirty modules look alike.
"""

from math import exp, log

from pvsense.model.lambert import log_omega, omega


def current(v: float, source: float, u: float, a: float, rs: float, g: float) -> float:
    """I(V), from darkness to past open circuit (Lappalainen et al. 2020, eq. 1 and 2)."""
    if rs <= 0.0:
        return source - exp((v - u) / a) - g * v
    k = 1.0 + rs * g
    ratio = rs / a
    return (source - g * v) / k - omega(log(ratio / k) + ((v + rs * source) / k - u) / a) / ratio


def voltage(i: float, source: float, u: float, a: float, rs: float, g: float) -> float:
    """V(I). Without a shunt (g = 0) the current must be below `source`."""
    if g <= 0.0:
        return u + a * log(source - i) - i * rs
    # The textbook form subtracts two huge terms; taking the logarithm of W leaves none.
    shunt = a * g
    log_shunt = log(shunt)
    return u + a * (log_shunt + log_omega((source - i) / shunt - u / a - log_shunt)) - i * rs


def from_parameters(iph: float, i0: float, a: float, rs: float, rsh: float) -> "tuple[float, ...]":
    """The arguments of `current` and `voltage` for the usual five parameters, in volts and amps."""
    return iph + i0, -a * log(i0), a, rs, 1.0 / rsh


def power_peak(vd: float, source: float, u: float, a: float, rs: float, g: float) -> "tuple[float, float]":
    """Voltage and current of maximum power, by Newton's method from the diode voltage `vd` near it."""
    for _ in range(12):
        diode = exp((vd - u) / a)
        i = source - diode - g * vd
        bend = diode / a
        slope = bend + g
        drop = i * rs
        lever = vd - drop - drop
        # dP/dvd = i − slope·lever
        step = (i - slope * lever) / (bend * lever / a + 2.0 * slope * (1.0 + rs * slope))
        if abs(step) < 0.05 * a:
            i -= step * slope
            return vd + step - i * rs, i
        vd += max(-a, min(a, step))
    return vd - drop, i
