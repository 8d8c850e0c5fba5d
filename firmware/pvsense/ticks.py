"""Tick counters and sleeps that behave alike under MicroPython and CPython.

Ticks wrap at 2**30, so compare them only with `ticks_diff`. `sleep_us` blocks; `sleep_ms` is awaited.
"""

import sys

TYPE_CHECKING = False

if TYPE_CHECKING or sys.implementation.name != "micropython":
    from pvsense.ticks_cpython import sleep_ms, sleep_us, ticks_add, ticks_diff, ticks_ms, ticks_us
else:
    from asyncio import sleep_ms
    from time import sleep_us, ticks_add, ticks_diff, ticks_ms, ticks_us

__all__ = ("sleep_ms", "sleep_us", "ticks_add", "ticks_diff", "ticks_ms", "ticks_us")
