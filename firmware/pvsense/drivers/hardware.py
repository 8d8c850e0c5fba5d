"""A board's converter, sensors and ports, built from its data."""

from math import log

from pvsense.drivers.converter import Converter
from pvsense.drivers.sensor import DEAD, Sensor, sensor_error
from pvsense.unload import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvsense.drivers.sensor import Input

CALIBRATION_VERSION = 1
MAX_GAIN_ERROR = 0.15
MAX_OFFSET_SHARE = 0.06  # of the board's limit
_KELVIN = 273.15


def open_input(chip: str, spec: "dict[str, Any]", bus: "Any") -> "Input":
    """The driver for one entry of a board's `sensors`; only the drivers in use are imported."""
    if spec["chip"] == "adc":
        from pvsense.drivers import adc

        return adc.open_input(chip, spec)
    if spec["chip"].startswith("ina"):
        from pvsense.drivers import ina2xx

        return ina2xx.open_input(bus, spec)
    from pvsense.drivers import ads1x15

    return ads1x15.open_input(bus, spec)


class Hardware:
    """Building it disables the gate driver first, and talks to no sensor, so a dead one cannot stop it.

    Every read makes new conversions, and raises `SensorError` for a sensor that is dead or saturated.
    """

    def __init__(self, board: "dict[str, Any]", calibration: "dict[str, Any] | None" = None) -> None:
        self.converter = Converter(board)
        self.board = board
        self._open_ports()
        bus = None
        if board["i2c"]:
            from pvsense.drivers.i2c import Bus

            bus = Bus(board["i2c"])
        self.sensors = {
            name: Sensor(name, spec, open_input(board["chip"], spec, bus))
            for name, spec in board["sensors"].items()
            if spec
        }
        unload("pvsense.drivers.ina2xx", "pvsense.drivers.ads1x15")  # They only work out the commands.
        self._pv_volts, self._pv_amps = self.sensors["pv_volts"], self.sensors["pv_amps"]
        self.read_us = 2 * self._pv_volts.source.read_us + self._pv_amps.source.read_us
        self.volts = self.amps = 0.0
        self._slew = 0
        self.calibration_note: "str | None" = None
        self.calibration: "dict[str, Any]" = {"v": CALIBRATION_VERSION, "board": board["name"], "sensors": {}}
        try:
            self.set_calibration(calibration or self.calibration)
        except ValueError as error:
            self.calibration_note = f"the stored calibration is not used: {error}"
            self.set_calibration(self.calibration)

    def _open_ports(self) -> None:
        import machine

        board, pin = self.board, machine.Pin
        self._led, self._fan = [
            None if board[key] is None else pin(board[key], pin.OUT, value=0)
            for key in ("led_pin", "fan_pin")
        ]
        self.uart, spec = None, board["uart"]
        if spec:
            tx, rx = pin(spec["tx_pin"]), pin(spec["rx_pin"])
            self.uart = machine.UART(
                spec["id"], baudrate=spec["baud"], tx=tx, rx=rx, timeout=0, rxbuf=512, txbuf=512
            )

    def set_calibration(self, calibration: "dict[str, Any]") -> None:
        """Applies a calibration document whole, or raises ValueError and changes nothing."""
        if calibration.get("v") != CALIBRATION_VERSION:
            raise ValueError(f"it has format {calibration.get('v')}, not {CALIBRATION_VERSION}")
        if calibration.get("board") != self.board["name"]:
            raise ValueError(f"it was made on a {calibration.get('board')}")
        try:
            terms = {name: (own["gain"], own["offset"]) for name, own in calibration["sensors"].items()}
            for name, (gain, offset) in terms.items():
                if not (
                    abs(gain - 1) <= MAX_GAIN_ERROR
                    and abs(offset) <= MAX_OFFSET_SHARE * self.board["limits"][name]
                ):
                    raise ValueError(
                        f"a gain of {gain:.3f} with an offset of {offset:.3f} is too far out for {name}; "
                        "check the reading, the wiring and the board file"
                    )
        except (AttributeError, KeyError, TypeError):
            raise ValueError("it is incomplete")
        for name, sensor in self.sensors.items():
            sensor.correct(*terms.get(name, (1.0, 0.0)))
        self._half_gain = self._pv_volts.gain / 2
        self.calibration = calibration

    def read_pv(self) -> None:
        """Measures the panel into `volts` and `amps`.

        The chips convert one input at a time. With the voltage taken before and after the current, their
        mean belongs to the same instant as the current, even while the input capacitor is still settling.
        """
        volts, amps = self._pv_volts, self._pv_amps
        before = volts.counts()
        current = amps.counts()
        after = volts.counts()
        self._slew = after - before
        self.volts = (before + after) * self._half_gain + volts.offset
        self.amps = current * amps.gain + amps.offset

    def slew_volts(self) -> float:
        """How far the panel's voltage moved during the last `read_pv`."""
        return self._slew * self._pv_volts.gain

    def read_out_volts(self) -> float:
        return self.sensors["out_volts"].read()

    def read_out_amps(self) -> "float | None":
        sensor = self.sensors.get("out_amps")
        return sensor.read() if sensor else None

    def read_temp_c(self) -> "float | None":
        """The board's temperature, from a thermistor in a divider or from a linear sensor."""
        sensor = self.sensors.get("temp_c")
        if not sensor:
            return None
        value, ntc = sensor.read(), self.board["sensors"]["temp_c"]["ntc"]
        if ntc:
            share = value / ntc["supply_volts"]
            if not 0.005 < share < 0.995:
                raise sensor_error("temp_c", DEAD, "the thermistor is open or shorted")
            ratio = share / (1 - share) if ntc["to_ground"] else (1 - share) / share
            inverse = 1 / (25 + _KELVIN) + log(ratio * ntc["series_ohms"] / ntc["ohms"]) / ntc["beta"]
            value = 1 / max(inverse, 0.001) - _KELVIN
        if not -55 < value < 150:
            raise sensor_error("temp_c", DEAD, f"it reads {value:.0f} °C")
        return value

    def resolution(self, name: str) -> float:
        """One code of a sensor's converter, in the sensor's unit."""
        return self.sensors[name].resolution

    def led(self, on: bool) -> None:
        if self._led is not None:
            self._led.value(on)

    def fan(self, on: bool) -> None:
        if self._fan is not None:
            self._fan.value(on)

    def self_test(self) -> "list[tuple[str, bool, str]]":
        """For each sensor: its name, whether it gives a possible value, and that value or the fault."""
        from pvsense.drivers import calibrate

        unload("pvsense.drivers.calibrate")
        return calibrate.self_test(self)
