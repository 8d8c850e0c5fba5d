"""A board's converter, sensors and ports, built from its data."""

from math import log

from pvsense.drivers.converter import Converter
from pvsense.drivers.sensor import DEAD, sensor_error
from pvsense.unload import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_KELVIN = 273.15


class Hardware:
    """Building it disables the gate driver first, and talks to no sensor, so a dead one cannot stop it.

    Every read makes new conversions, and raises `SensorError` for a sensor that is dead or saturated.
    """

    def __init__(self, board: "dict[str, Any]", calibration: "dict[str, Any] | None" = None) -> None:
        self.converter = Converter(board)
        from pvsense.drivers import wiring

        unload("pvsense.drivers.wiring")
        self.board = wiring.without_wiring(board)
        self._led, self._fan = wiring.output(board["led_pin"]), wiring.output(board["fan_pin"])
        self.uart = wiring.uart(board["uart"])
        self.sensors = wiring.sensors(board)
        self._pv_volts, self._pv_amps = self.sensors["pv_volts"], self.sensors["pv_amps"]
        self._ntc = (board["sensors"]["temp_c"] or {}).get("ntc")
        self.read_us = 2 * self._pv_volts.source.read_us + self._pv_amps.source.read_us
        self.volts = self.amps = 0.0
        self._slew = 0
        self.calibration: "dict[str, Any]" = {}
        self.calibration_note: "str | None" = None
        try:
            wiring.calibrate(self, calibration)
        except ValueError as error:
            wiring.calibrate(self, None)
            self.calibration_note = f"the stored calibration is not used: {error}"

    def set_calibration(self, calibration: "dict[str, Any]") -> None:
        """Applies a calibration document whole, or raises ValueError and changes nothing."""
        from pvsense.drivers import wiring

        unload("pvsense.drivers.wiring")
        wiring.calibrate(self, calibration)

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
        self.volts = ((before + after) >> 1) * volts.gain + volts.offset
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
        value, ntc = sensor.read(), self._ntc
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
