"""The I²C bus, and the cycle that the chips on it share: start a conversion, await its flag, read it."""

from pvsense.ticks import sleep_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Far longer than any transfer, and short enough that a shorted bus does not stall the control loop.
_TIMEOUT_US = 5000
_POLL_US = 100
# An ADS1115 needs 1.3 ms more than the ADS1015 whose place it may take.
_SPARE_POLLS = 15


def nearest(times_us: "tuple[int, ...]", wanted_us: int) -> int:
    """The index of the conversion time that is nearest to the wanted one; the last of equals."""
    return min(range(len(times_us)), key=lambda index: (abs(times_us[index] - wanted_us), -index))


class Bus:
    """Opened on first use, and anew after any failure."""

    def __init__(self, spec: "dict[str, int]") -> None:
        self._spec = spec
        self._failed = False
        self.byte_us = 9_000_000 // spec["frequency_hz"]
        self.port: "Any" = None

    def open(self) -> "Any":
        from machine import I2C, Pin

        spec = self._spec
        if self._failed:
            self._release(Pin(spec["sda_pin"], Pin.IN), spec["scl_pin"])
        sda, scl = Pin(spec["sda_pin"]), Pin(spec["scl_pin"])
        self.port = I2C(spec["id"], sda=sda, scl=scl, freq=spec["frequency_hz"], timeout=_TIMEOUT_US)
        return self.port

    def close(self) -> None:
        self.port, self._failed = None, True

    def _release(self, sda: "Any", scl_pin: int) -> None:
        """A chip that lost a clock pulse holds SDA low until it is clocked to the end of its byte."""
        from machine import Pin

        for _ in range(9):
            if sda.value():
                return
            Pin(scl_pin, Pin.OUT, value=0)
            sleep_us(5)
            Pin(scl_pin, Pin.IN)
            sleep_us(5)


class TriggeredInput:
    """One input of a chip that converts on command.

    The command holds all of the chip's settings, so a chip that has lost power needs no setting up.
    `layout` is: the registers for command, status and result; the status's ready bit; the result's bytes;
    and the register and value that identify the chip, if it has one.
    """

    volts_at_zero = 0.0

    def __init__(
        self, bus: Bus, spec: "dict[str, Any]", layout: "tuple[int, ...]", command: int, conversion_us: int
    ) -> None:
        self._bus = bus
        self._address: int = spec["address"]
        self._layout = layout
        self._command = bytes((command >> 8, command & 0xFF))
        self._status = bytearray(2)
        self._result = bytearray(layout[4])
        self._conversion_us = conversion_us
        self._identified = not layout[6]
        self.samples: int = spec["samples"]
        self.read_us = self.samples * (conversion_us + (12 + layout[4]) * bus.byte_us + 150)
        self.volts_per_count = self.code_volts = 0.0
        self.low = self.high = 0

    def set_range(self, code_volts: float, counts_per_code: int, low: int, high: int) -> None:
        """`low` and `high` are the last usable counts of one conversion, and saturated themselves."""
        self.code_volts = code_volts
        self.volts_per_count = code_volts / counts_per_code / self.samples
        self.low, self.high = low * self.samples, high * self.samples

    def read(self) -> int:
        """The sum of `samples` conversions, as signed numbers."""
        port = self._bus.port or self._bus.open()
        command_at, status_at, result_at, ready, size, identity_at, identity = self._layout
        address, status, result = self._address, self._status, self._result
        total = 0
        try:
            if not self._identified:
                port.readfrom_mem_into(address, identity_at, status)
                if (status[0] << 8 | status[1]) & 0xFFF0 != identity:
                    raise OSError(f"another kind of chip is at address {address}")
                self._identified = True
            for _ in range(self.samples):
                port.writeto_mem(address, command_at, self._command)
                sleep_us(self._conversion_us)
                polls = _SPARE_POLLS + self._conversion_us // 500
                port.readfrom_mem_into(address, status_at, status)
                while not (status[0] << 8 | status[1]) & ready:
                    polls -= 1
                    if not polls:
                        raise OSError("the conversion never ended")
                    sleep_us(_POLL_US)
                    port.readfrom_mem_into(address, status_at, status)
                port.readfrom_mem_into(address, result_at, result)
                counts = ((result[0] ^ 0x80) - 0x80) << 8 | result[1]
                total += counts << 4 | result[2] >> 4 if size == 3 else counts
        except OSError:
            self._bus.close()
            raise
        return total
