"""MicroPython's tick functions for CPython, on a clock that a simulation can replace. Not for boards."""

import asyncio
import time
from typing import Protocol

PERIOD = 1 << 30


class Clock(Protocol):
    def now_us(self) -> int: ...

    def sleep_us(self, microseconds: int) -> None: ...


class _RealClock:
    def now_us(self) -> int:
        return time.monotonic_ns() // 1000

    def sleep_us(self, microseconds: int) -> None:
        time.sleep(microseconds / 1e6)


_clock: Clock = _RealClock()


def use(clock: Clock | None) -> Clock:
    """Take the time from `clock`, or from the computer if None. Returns the clock that was in use."""
    global _clock
    previous, _clock = _clock, clock or _RealClock()
    return previous


def ticks_us() -> int:
    return _clock.now_us() % PERIOD


def ticks_ms() -> int:
    return _clock.now_us() // 1000 % PERIOD


def ticks_add(ticks: int, delta: int) -> int:
    if not -PERIOD // 2 < delta < PERIOD // 2:
        raise OverflowError("ticks interval overflow")
    return (ticks + delta) % PERIOD


def ticks_diff(later: int, earlier: int) -> int:
    return (later - earlier + PERIOD // 2) % PERIOD - PERIOD // 2


def sleep_us(microseconds: int) -> None:
    _clock.sleep_us(max(0, microseconds))


async def sleep_ms(milliseconds: int) -> None:
    """Sleeps on the running event loop, which keeps its own time."""
    await asyncio.sleep(milliseconds / 1000)
