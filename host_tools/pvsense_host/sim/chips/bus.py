"""An I²C bus, and what the chips on it have in common: a register pointer, and conversions that take time."""

import errno
from collections import deque
from collections.abc import Callable
from typing import Any

from pvsense_host.sim.chips.wire import Wire


class Chip:
    """A chip with 16-bit registers behind a pointer, and one converter that takes its inputs in turn.

    Subclasses queue conversions with `start`, and get each result in `converted`. A result is the input at
    the middle of its conversion, interpolated between the bus transfers before and after.
    """

    def __init__(self, now_us: Callable[[], float]) -> None:
        self.inputs: dict[Any, Wire] = {}
        self.present = True
        self.hung = False  # It answers, but ends no conversion.
        self._now_us = now_us
        self.power_on()

    def power_on(self) -> None:
        self.registers: dict[int, int] = {}
        self._pointer = 0
        self._queue: deque[tuple[Any, float, float, float, float]] = deque()

    def start(self, conversions: list[tuple[Any, float]]) -> None:
        """Abandons what is under way, and converts each input for its microseconds, in turn."""
        self._queue.clear()
        now = end = self._now_us()
        for name, duration in conversions:
            end += duration
            self._queue.append((name, now, self.volts(name), duration, end))

    def volts(self, name: Any) -> float:
        wire = self.inputs.get(name)
        return wire.volts() if wire else 0.0

    def noise(self, name: Any, own_volts: float) -> float:
        wire = self.inputs.get(name)
        return wire.noise(own_volts) if wire else 0.0

    def converted(self, name: Any, volts: float, duration_us: float, last: bool) -> None:
        raise NotImplementedError

    def store(self, register: int, value: int) -> None:
        raise NotImplementedError

    def fetch(self, register: int) -> bytes:
        return self.registers.get(register, 0).to_bytes(2)

    def write(self, data: bytes) -> None:
        self._catch_up()
        if data:
            self._pointer = data[0]
        if len(data) >= 3:
            self.store(self._pointer, data[1] << 8 | data[2])

    def read(self, count: int) -> bytes:
        """The register at the pointer; past its end the bus idles high."""
        self._catch_up()
        return self.fetch(self._pointer)[:count].ljust(count, b"\xff")

    def _catch_up(self) -> None:
        if not self._queue or self.hung:
            return
        now = self._now_us()
        for _ in range(len(self._queue)):
            name, began, before, duration, end = self._queue[0]
            if end > now:
                return
            self._queue.popleft()
            share = (end - duration / 2 - began) / (now - began)
            self.converted(name, before + share * (self.volts(name) - before), duration, not self._queue)


def code(volts: float, step: float, low: int, high: int) -> int:
    return max(low, min(high, round(volts / step)))


class Bus:
    """The chips by address, behind the memory calls of `machine.I2C`."""

    def __init__(self) -> None:
        self.chips: dict[int, Chip] = {}
        self.broken = False

    def answering(self, address: int) -> Chip | None:
        chip = self.chips.get(address)
        return chip if chip and chip.present and not self.broken else None

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self._acknowledged(address).write(bytes((register, *data)))

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        chip = self._acknowledged(address)
        chip.write(bytes((register,)))
        buffer[:] = chip.read(len(buffer))

    def _acknowledged(self, address: int) -> Chip:
        chip = self.answering(address)
        if chip is None:
            raise OSError(errno.EIO)
        return chip
