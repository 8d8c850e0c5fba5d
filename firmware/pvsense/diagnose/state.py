"""All that the estimator has learnt, as JSON values and back. A board holds this only while it is used."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvsense.diagnose.estimator import Estimator

VERSION = 1

# The stored format: each part's attributes, which are numbers, flags, lists of numbers or other parts.
# A change here needs a new version and a migration.
_SAVED = {
    "Estimator": "count kelvin_offset irradiance_gain method history",
    "History": "day dated scans readings totals trend",
    "Trend": "days first last means sums previous differences",
    "Lappalainen2020": "windows sweeps t warm_rs g",
    "Lappalainen2023": "windows sweeps t warm_rs g trained tries bright totals counts quadratic",
    "Anchored": "windows sweeps t a0 a0_sd healthy_g knee commissioning baseline series shunt corrections "
    "health reserve curiosity turn",
    "Residuals": "usual",
    "Commissioning": "waited bright idealities series series_per_ideality shunts dims temperatures knees",
    "Baseline": "ready rs dim t level_sd dim_slope heat_slope doubt sums block count recent blocks",
    "SeriesFilter": "known delta variance vouched repeats scatter",
    "ShuntFilter": "line scatter repeats surprise",
    "Corrections": "source series temperature temperature_noise series_hint shunt_hint",
    "Hint": "bias scatter lean",
    "Health": "series shunt shade bypass recent limit lost_volts blocked",
    "Alarm": "on seen confirmed calm",
    "Scale": "value count",
    "Line": "level slope level_var slope_var covariance",
}


def _dump(part: "Any") -> "Any":
    names = _SAVED.get(type(part).__name__)
    if names:
        return {name: _dump(getattr(part, name)) for name in names.split()}
    return list(part) if isinstance(part, list) else part


def _load(part: "Any", state: "Any") -> None:
    """Fill a new part; each value must be of the kind that it replaces."""
    for name in _SAVED[type(part).__name__].split():
        if not isinstance(state, dict) or name not in state:
            raise ValueError(f"saved state lacks {name}")
        old, new = getattr(part, name), state[name]
        if type(old).__name__ in _SAVED:
            _load(old, new)
        elif _same_kind(old, new):
            setattr(part, name, list(new) if isinstance(new, list) else new)
        else:
            raise ValueError(f"saved state has a bad {name}: {new!r}")


def _same_kind(old: "Any", new: "Any") -> bool:
    if isinstance(old, list):  # one that starts empty grows; any other keeps its length
        fits = isinstance(new, list) and len(old) in (0, len(new))
        return fits and all(_same_kind(0.0, item) for item in new)
    if isinstance(old, float):
        return isinstance(new, (int, float)) and abs(new) < 1e30
    return type(old) is type(new)


def save(estimator: "Estimator") -> "dict[str, Any]":
    state: "dict[str, Any]" = _dump(estimator)
    state["v"] = VERSION
    state["name"] = estimator.settings["method"]
    state["units"] = [estimator.rating.volts, estimator.rating.amps]
    return state


def restore(estimator: "Estimator", state: "Any") -> None:
    if not isinstance(state, dict) or state.get("v") != VERSION:
        raise ValueError(f"saved state is not of format {VERSION}, which this release reads")
    if state.get("name") != estimator.settings["method"]:
        raise ValueError(f"saved state is of method {state.get('name')}")
    try:
        volts, amps = state["units"]
        same = abs(volts / estimator.rating.volts - 1.0) + abs(amps / estimator.rating.amps - 1.0) < 1e-4
    except (KeyError, TypeError, ValueError):
        raise ValueError("saved state lacks units")
    if not same:
        raise ValueError(f"saved state is of another module, with Voc {volts} V and Isc {amps} A")
    before = [(name, getattr(estimator, name)) for name in _SAVED["Estimator"].split()]
    estimator.begin()
    try:
        _load(estimator, state)
        estimator.resume()
    except (ValueError, ArithmeticError) as error:
        for name, value in before:
            setattr(estimator, name, value)
        estimator.resume()
        raise ValueError(str(error))
