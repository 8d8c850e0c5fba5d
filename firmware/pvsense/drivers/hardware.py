"""A board's converter, sensors and ports, built from its data."""

from math import log

from pvsense.drivers.converter import Converter
from pvsense.drivers.sensor import DEAD, sensor_error
from pvsense.unload import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvsense.drivers.sensor import Sensor

_KELVIN = 273.15


def _wiring() -> "Any":
    from pvsense.drivers import wiring

    unload("pvsense.drivers.wiring")
    return wiring


class Hardware:
    """Building it disables the gate driver first, and talks to no sensor, so a dead one cannot stop it.

    Every read makes new conversions, and raises `SensorError` for a sensor that is dead or saturated.
    """

    # `wiring.equip` fills these in.
    board: "dict[str, Any]"
    sensors: "dict[str, Sensor]"
    pv_volts: "Sensor"
    pv_amps: "Sensor"
    thermistor: "tuple[float, float, float, bool] | None"  # supply volts, series Ω over its own, B, to ground
    led_pin: "Any"
    fan_pin: "Any"
    uart: "Any"
    read_us: int
    calibration: "dict[str, Any]"
    calibration_note: "str | None"

    def __init__(self, board: "dict[str, Any]", calibration: "dict[str, Any] | None" = None) -> None:
        self.converter = Converter(board)
        self.volts = self.amps = 0.0
        _wiring().equip(self, board, calibration)

    def set_calibration(self, calibration: "dict[str, Any]") -> None:
        """Applies a calibration document whole, or raises ValueError and changes nothing."""
        _wiring().calibrate(self, calibration)

    def read_pv(self) -> None:
        """Measures the panel into `volts` and `amps`.

        The chips convert one input at a time. With the voltage taken before and after the current, their
        mean belongs to the same instant as the current, even while the input capacitor is still settling.
        """
        volts, amps = self.pv_volts, self.pv_amps
        before = volts.counts()
        current = amps.counts()
        after = volts.counts()
        self.volts = ((before + after) >> 1) * volts.gain + volts.offset
        self.amps = current * amps.gain + amps.offset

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
        value = sensor.read()
        if self.thermistor:
            supply_volts, series_share, beta, to_ground = self.thermistor
            share = value / supply_volts
            if not 0.005 < share < 0.995:
                raise sensor_error("temp_c", DEAD, "the thermistor is open or shorted")
            ratio = share / (1 - share) if to_ground else (1 - share) / share
            inverse = 1 / (25 + _KELVIN) + log(ratio * series_share) / beta
            value = 1 / max(inverse, 0.001) - _KELVIN
        if not -55 < value < 150:
            raise sensor_error("temp_c", DEAD, f"it reads {value:.0f} °C")
        return value

    def led(self, on: bool) -> None:
        if self.led_pin is not None:
            self.led_pin.value(on)

    def fan(self, on: bool) -> None:
        if self.fan_pin is not None:
            self.fan_pin.value(on)

    def self_test(self) -> "list[tuple[str, bool, str]]":
        """For each sensor: its name, whether it gives a possible value, and that value or the fault."""
        from pvsense.drivers import calibrate

        unload("pvsense.drivers.calibrate")
        return calibrate.self_test(self)
