"""Petrone's indicators that follow from the fitted curve, in the rating's units."""

from math import log, sqrt

from pvsense.model.diode import current, power_peak, voltage
from pvsense.model.stc import G_STC, T_STC, ZERO_CELSIUS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvsense.model.laws import Rating

    Circuit = tuple[float, float, float, float, float]


def add_peak(record: "dict[str, Any]", rating: "Rating", fitted: "Circuit") -> "tuple[float, float, float]":
    """The MPP, FF and NFF. Returns the fitted curve's Vmp, Imp and Isc."""
    source, u, a, rs, g = fitted
    voc = u + a * log(max(source - g * u, 0.1 * source))
    lever = max(voc - 2.0 * rs * source, 4.0 * a)
    v, i = power_peak(voc - a * log(lever / a - 1.7), source, u, a, rs, g)
    isc = source / (1.0 + rs * g)
    volts = record["vmp_v"] = v * rating.volts
    amps = record["imp_a"] = i * rating.amps
    record["pmp_w"] = volts * amps
    fill_factor = record["ff"] = v * i / (voc * isc)
    record["nff"] = fill_factor / rating.fill_factor
    return v, i, isc


def delta_rs(v: float, i: float, ideal: "Circuit") -> float:
    """The resistance in series that would take the ideal curve down to the MPP (v, i)."""
    return (voltage(i, *ideal) - v) / i


def add_delta_rh(record: "dict[str, Any]", rating: "Rating", v: float, i: float, ideal: "Circuit") -> None:
    """The resistance in parallel that would do the same; none exists if the MPP is not below the ideal."""
    lost = current(v, *ideal) - i
    if lost > 1e-5:
        shunt = v / lost
        record["delta_rh_ohm"] = shunt * rating.ohms
        record["n_delta_rh"] = shunt * ideal[4]


def temperature_from_noct(isc: float, rating: "Rating", noct: float, ambient_c: float) -> float:
    """Cell °C from T = Ta + (NOCT − 20)·G/800 and G = 1000·Isc / Isc(T), which together are a quadratic."""
    alpha = rating.alpha / T_STC
    rise = (noct - 20.0) * G_STC / 800.0 * isc
    at_ambient = 1.0 + alpha * (ambient_c + ZERO_CELSIUS - T_STC)
    return ambient_c + 2.0 * rise / (at_ambient + sqrt(at_ambient * at_ambient + 4.0 * alpha * rise))
