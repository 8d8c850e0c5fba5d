"""Builds a board's ports and sensors from its data. A board unloads this once that is done."""

from pvsense.drivers.sensor import Sensor
from pvsense.unload import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvsense.drivers.hardware import Hardware
    from pvsense.drivers.sensor import Input

CALIBRATION_VERSION = 1
_MAX_GAIN_ERROR = 0.15
_MAX_OFFSET_SHARE = 0.06  # of the board's limit


def equip(hardware: "Hardware", board: "dict[str, Any]", calibration: "dict[str, Any] | None") -> None:
    hardware.board = _without_wiring(board)
    hardware.led_pin, hardware.fan_pin = _output(board["led_pin"]), _output(board["fan_pin"])
    hardware.uart = _uart(board["uart"])
    sensors = hardware.sensors = _sensors(board)
    hardware.pv_volts, hardware.pv_amps = sensors["pv_volts"], sensors["pv_amps"]
    hardware.read_us = 2 * hardware.pv_volts.source.read_us + hardware.pv_amps.source.read_us
    ntc = (board["sensors"]["temp_c"] or {}).get("ntc")
    hardware.thermistor = (
        (ntc["supply_volts"], ntc["series_ohms"] / ntc["ohms"], ntc["beta"], ntc["to_ground"])
        if ntc
        else None
    )
    try:
        calibrate(hardware, calibration)
    except ValueError as error:
        calibrate(hardware, None)
        hardware.calibration_note = f"the stored calibration is not used: {error}"


def _output(pin: "int | str | None") -> "Any":
    from machine import Pin

    return None if pin is None else Pin(pin, Pin.OUT, value=0)


def _uart(spec: "dict[str, int] | None") -> "Any":
    from machine import UART, Pin

    if not spec:
        return None
    tx, rx = Pin(spec["tx_pin"]), Pin(spec["rx_pin"])
    return UART(spec["id"], baudrate=spec["baud"], tx=tx, rx=rx, timeout=0, rxbuf=512, txbuf=256)


def _sensors(board: "dict[str, Any]") -> "dict[str, Sensor]":
    bus = None
    if board["i2c"]:
        from pvsense.drivers.i2c import Bus

        bus = Bus(tuple(board["i2c"][key] for key in ("id", "sda_pin", "scl_pin", "frequency_hz")))
    fitted = [(name, spec) for name, spec in board["sensors"].items() if spec]
    built = {name: _sensor(name, spec, _input(board["chip"], spec, bus)) for name, spec in fitted}
    unload("pvsense.drivers.ina2xx", "pvsense.drivers.ads1x15", "pvsense.drivers.i2c_setup")
    return built


def _input(chip: str, spec: "dict[str, Any]", bus: "Any") -> "Input":
    """Only the drivers in use are imported."""
    if spec["chip"].startswith("ina"):
        from pvsense.drivers import ina2xx

        return ina2xx.open_input(bus, spec)
    if spec["chip"].startswith("ads"):
        from pvsense.drivers import ads1x15

        return ads1x15.open_input(bus, spec)
    if chip == "esp32":
        from pvsense.drivers.adc_esp32 import Esp32Input

        return Esp32Input(spec)
    from pvsense.drivers.adc_rp2040 import Rp2040Input

    return Rp2040Input(spec)


def _sensor(name: str, spec: "dict[str, Any]", source: "Input") -> Sensor:
    scale, zero = spec["scale"], spec["zero_volts"]
    # Where zero sits at the bottom of the input's range, the bottom means darkness and is no fault.
    if name != "temp_c" and zero <= source.low * source.volts_per_count + source.volts_at_zero + 0.01:
        source.low = -(1 << 29)
    gain, offset = source.volts_per_count * scale, (source.volts_at_zero - zero) * scale
    return Sensor(name, source, gain, offset)


def _without_wiring(board: "dict[str, Any]") -> "dict[str, Any]":
    """What is still of use once the hardware is built: `sensors` then only names each one's chip."""
    rest = {key: board[key] for key in ("name", "chip", "wifi", "amps_noise", "limits")}
    rest["converter"] = {key: board["converter"][key] for key in ("synchronous", "duty_max")}
    rest["sensors"] = {name: spec and spec["chip"] for name, spec in board["sensors"].items()}
    return rest


def calibrate(hardware: "Hardware", calibration: "dict[str, Any] | None") -> None:
    """Corrects the sensors by a calibration document, or by nothing for None."""
    board = hardware.board
    calibration = calibration or {"v": CALIBRATION_VERSION, "board": board["name"], "sensors": {}}
    if calibration.get("v") != CALIBRATION_VERSION:
        raise ValueError(f"it has format {calibration.get('v')}, not {CALIBRATION_VERSION}")
    if calibration.get("board") != board["name"]:
        raise ValueError(f"it was made on a {calibration.get('board')}")
    try:
        terms = {name: (own["gain"], own["offset"]) for name, own in calibration["sensors"].items()}
        for name, (gain, offset) in terms.items():
            most = _MAX_OFFSET_SHARE * board["limits"][name]
            if not (abs(gain - 1) <= _MAX_GAIN_ERROR and abs(offset) <= most):
                raise ValueError(
                    f"a gain of {gain:.3f} with an offset of {offset:.3f} is too far out for {name}; "
                    "check the reading, the wiring and the board file"
                )
    except (AttributeError, KeyError, TypeError):
        raise ValueError("it is incomplete")
    for name, sensor in hardware.sensors.items():
        gain, offset = terms.get(name, (1.0, 0.0))
        sensor.gain, sensor.offset = gain * sensor.nominal_gain, gain * sensor.nominal_offset + offset
    hardware.calibration, hardware.calibration_note = calibration, None
