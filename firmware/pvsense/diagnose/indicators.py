"""The record's figures, in the user's units: a method's estimates, and Petrone's indicators."""

from math import log, sqrt

from pvsense.model.diode import current, power_peak, voltage
from pvsense.model.laws import G_STC, T_STC, ZERO_CELSIUS, relative_temperature

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvsense.diagnose.anchored import Anchored
    from pvsense.diagnose.method import Method
    from pvsense.model.laws import Rating

    Circuit = tuple[float, float, float, float, float]

_BACK_SHEET_RISE = 0.003  # K per W/m² (Lappalainen et al. 2020, eq. 9)


def add_estimates(record: "dict[str, Any]", method: "Method", gain: float, kelvin_offset: float) -> None:
    """G, T, Rs and Rsh, with their standard deviations."""
    rating = method.fitter.rating
    gain *= G_STC
    irradiance = record["irradiance_w_m2"] = method.light * gain
    degrees = record["cell_temp_c"] = method.t * T_STC - ZERO_CELSIUS + kelvin_offset
    record["back_sheet_temp_c"] = degrees - irradiance * _BACK_SHEET_RISE
    record["rs_ohm"] = (method.rs - rating.cable) * rating.ohms
    record["rsh_ohm"] = rating.ohms / method.g
    record["irradiance_sd_w_m2"] = sqrt(method.light_var) * gain
    record["cell_temp_sd_c"] = sqrt(method.t_var) * T_STC
    record["rs_sd_ohm"] = record["delta_rs_sd_ohm"] = sqrt(method.rs_var) * rating.ohms
    record["rsh_sd_ohm"] = _wider_side(sqrt(method.g_var) / method.g) * record["rsh_ohm"]
    record["rmse_a"] = method.rms * rating.amps


def _wider_side(share: float) -> float:
    """Rsh's relative error, from that of 1 / Rsh: two of these hold the whole interval, up to 5·Rsh."""
    return share / (1.0 - share - share) if share < 0.4 else 2.0


def add_indicators(
    record: "dict[str, Any]",
    method: "Method",
    learnt: "Anchored | None",
    fitted: "Circuit",
    ambient_c: "float | None",
    noct: "float | None",
) -> float:
    """All that follows from the fitted curve; against the baseline, if one is `learnt`. Returns its Isc."""
    rating, t = method.fitter.rating, method.t
    ohms = rating.ohms
    source, u, a, rs, g = fitted
    v, i, isc = _add_peak(record, rating, source, u, a, rs, g)

    # ΔRs is the resistance in series that would take the ideal curve down to the MPP.
    ideal_a, ideal_rs, ideal_g = rating.a * t, rating.rs, rating.g * method.light
    delta = (voltage(i, source, u, ideal_a, ideal_rs, ideal_g) - v) / i
    record["delta_rs_datasheet_ohm"] = delta * ohms
    if learnt:
        delta = learnt.delta
        ideal_a, ideal_rs, ideal_g = a, rs - delta, learnt.expected_g
        record["delta_rs_sd_ohm"] = sqrt(learnt.delta_var) * ohms
        record["rs_stc_ohm"] = (learnt.baseline.at_stc + delta - rating.cable) * ohms
    record["delta_rs_ohm"] = delta * ohms
    if ideal_rs > rating.cable:
        record["n_delta_rs"] = delta / (ideal_rs - rating.cable)

    # ΔRh is the one in parallel that would do the same; none exists unless the MPP is below the ideal.
    lost = current(v, source, u, ideal_a, ideal_rs, ideal_g) - i
    if lost > 1e-5:
        shunt = v / lost
        record["delta_rh_ohm"] = shunt * ohms
        record["n_delta_rh"] = shunt * ideal_g

    if ambient_c is not None and noct is not None:
        record["cell_temp_noct_c"] = _temperature_from_noct(isc, rating, noct, ambient_c)
        t = relative_temperature(record["cell_temp_noct_c"])
    record["irradiance_isc_w_m2"] = G_STC * isc / (1.0 + rating.alpha * (t - 1.0))
    return isc


def _add_peak(
    record: "dict[str, Any]", rating: "Rating", source: float, u: float, a: float, rs: float, g: float
) -> "tuple[float, float, float]":
    """The MPP, FF and NFF. Returns the curve's Vmp, Imp and Isc."""
    v, i = power_peak(source, u, a, rs, g)
    leak, isc = g * u, source / (1.0 + rs * g)
    voc = u + a * log(source - leak) if leak < 0.2 * source else voltage(0.0, source, u, a, rs, g)
    if isc * rs > 0.5 * u:  # the diode conducts even at short circuit
        isc = current(0.0, source, u, a, rs, g)
    volts = record["vmp_v"] = v * rating.volts
    amps = record["imp_a"] = i * rating.amps
    record["pmp_w"] = volts * amps
    fill_factor = record["ff"] = v * i / (voc * isc)
    record["nff"] = fill_factor / rating.fill_factor
    return v, i, isc


def _temperature_from_noct(isc: float, rating: "Rating", noct: float, ambient_c: float) -> float:
    """Cell °C from T = Ta + (NOCT − 20)·G/800 and G = 1000·Isc / Isc(T), which together are a quadratic."""
    alpha = rating.alpha / T_STC
    rise = (noct - 20.0) * G_STC / 800.0 * isc
    at_ambient = 1.0 + alpha * (ambient_c + ZERO_CELSIUS - T_STC)
    return ambient_c + 2.0 * rise / (at_ambient + sqrt(abs(at_ambient * at_ambient + 4.0 * alpha * rise)))
