"""Calibration of the voltage and current sensors against a meter, and the self-test. Imported on demand.

Each function applies its result at once and returns a sentence. The caller saves `hardware.calibration`.
"""

from pvsense.drivers.sensor import SensorError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvsense.drivers.hardware import Hardware

_AVERAGE_US = 16000  # short enough not to hold up the control loop
# Shares of the board's limit: two points closer than this would turn a meter's last digit into a wrong gain.
_LEAST_SPAN = 0.05


def zero_current(hardware: "Hardware") -> str:
    """Takes what the current sensors read now for zero. The converter must be off, and have settled."""
    if hardware.converter.enabled:
        raise ValueError("the converter must be off to find zero current")
    names = [name for name in ("pv_amps", "out_amps") if name in hardware.sensors]
    entries: "dict[str, Any]" = {}
    told = []
    for name in names:
        reading = _nominal(hardware, name, _AVERAGE_US // len(names))
        old = _entry(hardware, name)
        entries[name] = _through(hardware, name, [reading, 0.0], old)
        told.append(f"{name} read {reading * old['gain'] + old['offset']:.4f} A")
    _apply(hardware, entries)
    return " and ".join(told) + ", which is now zero"


def point(hardware: "Hardware", name: str, true_value: float) -> str:
    """Makes a sensor read `true_value` now.

    One point corrects the gain. With an earlier point well apart from it, or a zero, both gain and offset.
    """
    limit = hardware.board["limits"][_checked(hardware, name)]
    least, unit = _LEAST_SPAN * limit, _unit(name)
    if not least <= true_value <= 1.1 * limit:
        raise ValueError(f"calibrate {name} at {least:.3g} to {limit:.3g} {unit}, not at {true_value}")
    reading, old = _nominal(hardware, name, _AVERAGE_US), _entry(hardware, name)
    entry = _through(hardware, name, [reading, true_value], old)
    _apply(hardware, {name: entry})
    return (
        f"{name} read {reading * old['gain'] + old['offset']:.4f} {unit} and now reads {true_value}: gain "
        f"{entry['gain']:.5f}, offset {entry['offset']:.4f} {unit}, from "
        + ("two points" if len(entry["points"]) == 2 else "one point; add one well apart for the offset")
    )


def clear(hardware: "Hardware", name: "str | None" = None) -> str:
    """Returns one sensor, or all, to the board file's values."""
    names = [_checked(hardware, name)] if name else hardware.calibration["sensors"]
    _apply(hardware, dict.fromkeys(names))
    return f"the calibration of {name or 'every sensor'} is cleared"


def self_test(hardware: "Hardware") -> "list[tuple[str, bool, str]]":
    results = []
    for name in sorted(hardware.sensors):
        try:
            value: "Any" = hardware.read_temp_c() if name == "temp_c" else hardware.sensors[name].read()
        except SensorError as error:
            results.append((name, False, str(error)))
            continue
        doubt = _doubt(hardware, name, value)
        results.append((name, not doubt, f"{value:.3f} {_unit(name)}{doubt}"))
    return results


def _doubt(hardware: "Hardware", name: str, value: float) -> str:
    limit = hardware.board["limits"][name]
    if value > limit:
        return f", above the board's {limit}"
    if name == "temp_c":
        return ""
    if name.endswith("amps") and not hardware.converter.enabled:
        if abs(value) > 0.02 * limit + 3 * hardware.board["amps_noise"]:
            return " with the converter off: calibrate zero, or look for a leak"
    elif value < -0.02 * limit:
        return ", which is negative: check the polarity"
    return ""


def _unit(name: str) -> str:
    return "V" if name.endswith("volts") else "A" if name.endswith("amps") else "°C"


def _checked(hardware: "Hardware", name: str) -> str:
    names = sorted([key for key in hardware.sensors if key != "temp_c"])
    if name not in names:
        raise ValueError(f"the sensors that can be calibrated are {', '.join(names)}")
    return name


def _entry(hardware: "Hardware", name: str) -> "dict[str, Any]":
    return hardware.calibration["sensors"].get(name) or {"gain": 1.0, "offset": 0.0}


def _nominal(hardware: "Hardware", name: str, duration_us: int) -> float:
    """The mean reading by the board file's scale alone."""
    sensor = hardware.sensors[name]
    count = max(1, min(64, duration_us // sensor.source.read_us))
    try:
        total = sum(sensor.counts() for _ in range(count))
    except SensorError as error:
        raise ValueError(str(error))
    return total / count * sensor.nominal_gain + sensor.nominal_offset


def _through(hardware: "Hardware", name: str, new: "list[float]", old: "dict[str, Any]") -> "dict[str, Any]":
    """The line through the new (reading, truth) and the farthest earlier one, if that is far enough."""
    reading, truth = new
    least = _LEAST_SPAN * hardware.board["limits"][name]
    points = old.get("points", ())
    lone_point = len(points) == 1 and points[0][1]
    if not truth and not lone_point:
        # A zero drifts and a measured gain does not, so a new zero moves the earlier points along with it.
        gain = old["gain"]
        moved = [[reading + true / gain, true] for _, true in points if true]
        return {"gain": gain, "offset": -gain * reading, "points": [new] + moved[-1:]}
    apart = [pair for pair in points if abs(pair[1] - truth) >= least]
    other = max(apart, key=lambda pair: abs(pair[1] - truth)) if apart else [0.0, 0.0]
    if abs(reading - other[0]) < least / 2:
        raise ValueError(f"{name} reads {reading:.3f} {_unit(name)}, nowhere near {truth}: check the wiring")
    gain = (truth - other[1]) / (reading - other[0])
    return {"gain": gain, "offset": truth - gain * reading, "points": [other, new] if apart else [new]}


def _apply(hardware: "Hardware", entries: "dict[str, Any]") -> None:
    sensors = dict(hardware.calibration["sensors"])
    sensors.update(entries)
    calibration = dict(hardware.calibration)
    calibration["sensors"] = {name: entry for name, entry in sensors.items() if entry}
    hardware.set_calibration(calibration)
