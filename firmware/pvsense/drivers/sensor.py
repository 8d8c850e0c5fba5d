"""One measured quantity: a converter's input, scaled and calibrated."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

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

    def __init__(self, name: str, source: "Input", gain: float, offset: float) -> None:
        self.name = name
        self.source = source
        self.gain = self.nominal_gain = gain
        self.offset = self.nominal_offset = offset

    def counts(self) -> int:
        source = self.source
        try:
            counts = source.read()
        except OSError as error:
            raise sensor_error(self.name, DEAD, f"its chip does not answer as it should ({error})")
        if source.low < counts < source.high:
            return counts
        raise sensor_error(self.name, SATURATED, "its input is at the end of the range")

    def read(self) -> float:
        return self.counts() * self.gain + self.offset
