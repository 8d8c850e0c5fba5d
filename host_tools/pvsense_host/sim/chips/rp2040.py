"""Connects a front end to the emulated RP2040's ADC and I²C controller."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pvsense_host.sim.chips.bus import Bus, Chip
from pvsense_host.sim.chips.front_end import FrontEnd

_FIRST_ADC_PIN = 26
_LONGEST_REGISTER = 5
_READ = 1
_TX_EMPTY = 1 << 4


def attach(mcu: Any, front_end: FrontEnd) -> None:
    """Conversions and bus transfers then take the emulated time that they would on a board."""
    adc = mcu.adc
    convert = adc.on_adc_read

    def sample(channel: int) -> None:
        adc.channel_values[channel] = front_end.code(_FIRST_ADC_PIN + channel)
        convert(channel)

    adc.on_adc_read = sample
    spec = front_end.board["i2c"]
    if spec:
        _Target(mcu, mcu.i2c[spec["id"]], front_end.i2c, 9e9 / spec["frequency_hz"])


class _Target:
    """Turns the controller's bytes into the chips' whole reads and writes."""

    def __init__(self, mcu: Any, port: Any, bus: Bus, byte_ns: float) -> None:
        self._port, self._bus, self._byte_ns = port, bus, byte_ns
        self._chip: Chip | None = None
        self._written = bytearray()
        self._unread = iter(b"")
        self._due: Callable[[], None] = lambda: None
        self._alarm = mcu.clock.create_alarm(lambda: self._due())
        port.on_connect, port.on_stop = self._connect, self._stop
        port.on_write_byte, port.on_read_byte = self._write, self._read

    def _after_a_byte(self, complete: Callable[[Any], None], result: int) -> None:
        self._due = partial(complete, result)
        self._alarm.schedule(self._byte_ns)

    def _flush(self) -> None:
        if self._chip and self._written:
            self._chip.write(bytes(self._written))
        self._written.clear()

    def _connect(self, address: int, mode: int) -> None:
        self._flush()
        self._chip = self._bus.answering(address)
        if self._chip is None:
            self._port.complete_connect(False)
            # A refusal empties the queue. The emulator omits the flag for that, and the SDK waits for it.
            self._port.int_raw |= _TX_EMPTY
            return
        if mode == _READ:
            self._unread = iter(self._chip.read(_LONGEST_REGISTER))
        self._after_a_byte(self._port.complete_connect, True)

    def _write(self, value: int) -> None:
        self._written.append(value)
        self._after_a_byte(self._port.complete_write, True)

    def _read(self, _acknowledged: bool) -> None:
        self._after_a_byte(self._port.complete_read, next(self._unread, 0xFF))

    def _stop(self) -> None:
        self._flush()
        self._port.complete_stop()
