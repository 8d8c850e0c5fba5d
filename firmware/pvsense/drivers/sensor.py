"""One measured quantity: a converter's input, scaled and calibrated."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    class Input(Protocol):
        """A chip's driver. The input's volts are `read() * volts_per_count + volts_at_zero`."""

        volts_per_count: float
        volts_at_zero: float
        code_volts: float  # the step of a single conversion
        low: int  # counts at and beyond these two are saturated
        high: int
        read_us: int

        def read(self) -> int:
            """A new conversion, without allocating. Raises OSError if the chip does not deliver one."""


DEAD = "dead"
SATURATED = "saturated"


class SensorError(OSError):
    """A reading that must not be used."""

    sensor = ""
    fault = ""

    def __str__(self) -> str:
        return str(self.args[0])


def sensor_error(sensor: str, fault: str, detail: str) -> SensorError:
    error = SensorError(f"the {sensor} sensor is {fault}: {detail}")
    error.sensor, error.fault = sensor, fault
    return error


class Sensor:
    """The value is `counts() * gain + offset`, with the board's scale and the calibration folded in."""

    def __init__(self, name: str, spec: "dict[str, Any]", source: "Input") -> None:
        self.name = name
        self.source = source
        self.nominal_gain: float = source.volts_per_count * spec["scale"]
        self.nominal_offset: float = (source.volts_at_zero - spec["zero_volts"]) * spec["scale"]
        self.resolution: float = abs(source.code_volts * spec["scale"])
        # Where zero sits at the bottom of the input's range, the bottom means darkness and is no fault.
        floor = source.low * source.volts_per_count + source.volts_at_zero
        may_be_dark = name != "temp_c" and spec["zero_volts"] <= floor + 0.01
        self._low = -(1 << 29) if may_be_dark else source.low
        self._high = source.high
        self._read = source.read
        self.correct(1.0, 0.0)

    def correct(self, gain: float, offset: float) -> None:
        """From now on, report `gain` times the nominal value plus `offset`."""
        self.gain = gain * self.nominal_gain
        self.offset = gain * self.nominal_offset + offset

    def counts(self) -> int:
        try:
            counts = self._read()
        except OSError as error:
            raise sensor_error(self.name, DEAD, f"its chip does not answer as it should ({error})")
        if self._low < counts < self._high:
            return counts
        raise sensor_error(self.name, SATURATED, "its input is at the end of the range")

    def read(self) -> float:
        return self.counts() * self.gain + self.offset
