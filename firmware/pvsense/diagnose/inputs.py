"""Checks what a user gives the estimator. A board holds this only while it is used."""

from pvsense.diagnose.record import METHODS, OK
from pvsense.model.laws import G_STC, celsius

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvsense.diagnose.estimator import Estimator

_MOST_KELVIN = 25.0


def check_settings(settings: "dict[str, Any]") -> None:
    if settings["method"] not in METHODS:
        raise ValueError("method must be one of " + ", ".join(METHODS))
    if not 0 <= settings["power_limit"] < 1:
        raise ValueError("power_limit must be at least 0 and below 1")
    for key in ("anchor_every", "sweep_every"):
        if not isinstance(settings[key], int) or settings[key] < 0:
            raise ValueError(f"{key} must be a whole number, 0 or more")
    if settings["window_volts"] is not None and not settings["window_volts"] > 0:
        raise ValueError("window_volts must be above 0")


def _require_estimate(estimator: "Estimator") -> None:
    if estimator.record.get("status") != OK:
        raise ValueError("calibration needs the last scan to be ok: wait for steady sun")


def kelvin_offset(estimator: "Estimator", degrees: float, back_sheet: bool) -> float:
    """What to add to the datasheet's temperature, if the last scan was taken at `degrees`."""
    _require_estimate(estimator)
    estimate = celsius(estimator.method.t)
    if back_sheet:
        estimate += estimator.record["back_sheet_temp_c"] - estimator.record["cell_temp_c"]
    if not abs(degrees - estimate) <= _MOST_KELVIN:
        raise ValueError(f"{degrees} C is over {_MOST_KELVIN:.0f} K from the datasheet's {estimate:.1f} C")
    return degrees - estimate


def irradiance_gain(estimator: "Estimator", w_m2: float) -> float:
    """The factor on the datasheet's irradiance, if the last scan was taken in `w_m2`."""
    _require_estimate(estimator)
    estimate = estimator.method.light * G_STC
    if not 0.5 <= w_m2 / estimate <= 2.0:
        raise ValueError(f"{w_m2} W/m2 is not within a factor of 2 of the datasheet's {estimate:.0f} W/m2")
    return w_m2 / estimate
