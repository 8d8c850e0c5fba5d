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


class Bus:
    """Opened on first use, and anew after any failure. `wiring` is its id, SDA, SCL and frequency."""

    def __init__(self, wiring: "tuple[int, ...]") -> None:
        self.wiring = wiring
        self._failed = False
        self.port: "Any" = None

    def open(self) -> "Any":
        from machine import I2C, Pin

        number, sda_pin, scl_pin, hertz = self.wiring
        if self._failed:
            # A chip that lost a clock pulse holds SDA low until it is clocked to the end of its byte.
            for _ in range(9):
                if Pin(sda_pin, Pin.IN).value():
                    break
                Pin(scl_pin, Pin.OUT, value=0)
                sleep_us(5)
                Pin(scl_pin, Pin.IN)
                sleep_us(5)
        self.port = I2C(number, sda=Pin(sda_pin), scl=Pin(scl_pin), freq=hertz, timeout=_TIMEOUT_US)
        return self.port

    def close(self) -> None:
        self.port, self._failed = None, True


class TriggeredInput:
    """One input of a chip that converts on command.

    The command holds all of the chip's settings, so a chip that has lost power needs no setting up.
    `layout` is: the registers for command, status and result; the status's ready bit; the result's bytes;
    and the register and value that identify the chip, if it has one.
    """

    volts_at_zero = 0.0
    # `i2c_setup` fills these in.
    volts_per_count: float
    code_volts: float
    low: int
    high: int
    read_us: int

    def __init__(
        self,
        bus: Bus,
        address: int,
        layout: "tuple[int, ...]",
        command: int,
        conversion_us: int,
        samples: int,
    ) -> None:
        self._bus = bus
        self._address = address
        self._layout = layout
        self._command = bytes((command >> 8, command & 0xFF))
        self._status = bytearray(2)
        self._result = bytearray(layout[4])
        self._conversion_us = conversion_us
        self._identified = not layout[6]
        self.samples = samples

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
