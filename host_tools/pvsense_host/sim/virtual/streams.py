"""Byte streams into and out of the virtual board, and the `select` and `sys` modules that show them."""

import sys
import traceback
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from pvsense_host.sim.virtual.clock import Clock

POLLIN, POLLOUT = 1, 4


class Stream:
    """The firmware's end of a serial line. Input beyond `capacity` unread bytes is lost."""

    def __init__(self, clock: Clock, sink: Callable[[bytes], None], capacity: int = sys.maxsize) -> None:
        self._clock, self._sink, self.capacity = clock, sink, capacity
        self._input = bytearray()
        self.on_input: Callable[[], None] | None = None

    def feed(self, data: bytes) -> None:
        self._input += data[: self.capacity - len(self._input)]
        self._clock.woken = True
        if self.on_input:
            self.on_input()

    def any(self) -> int:
        return len(self._input)

    def read(self, count: int = -1) -> bytes | None:
        taken = bytes(self._input if count < 0 else self._input[:count])
        del self._input[: len(taken)]
        return taken or None

    def write(self, data: Any, *span: int) -> int:
        """As in MicroPython, a length or an offset and a length may follow."""
        self._clock.check_power()
        start, length = (0, len(data), *span)[-2:] if len(span) != 1 else (0, span[0])
        piece = data.encode() if isinstance(data, str) else bytes(data[start : start + length])
        self._sink(piece)
        return len(piece)

    def flush(self) -> None:
        """Nothing is buffered."""

    @property
    def buffer(self) -> "Stream":
        return self


class _Poll:
    """Reports what is ready now, whatever the timeout."""

    def __init__(self) -> None:
        self._wanted: dict[Stream, int] = {}

    def register(self, stream: Stream, events: int = POLLIN | POLLOUT) -> None:
        self._wanted[stream] = events

    def poll(self, timeout_ms: int = 0) -> list[tuple[Stream, int]]:
        return [
            (stream, ready)
            for stream, wanted in self._wanted.items()
            if (ready := wanted & (POLLOUT | POLLIN if stream.any() else POLLOUT))
        ]

    ipoll = poll


def select_module() -> SimpleNamespace:
    return SimpleNamespace(poll=_Poll, POLLIN=POLLIN, POLLOUT=POLLOUT)


def sys_module(usb: Stream, platform: str, modules: dict[str, Any]) -> SimpleNamespace:
    def print_exception(error: BaseException, file: Any = usb) -> None:
        file.write("".join(traceback.format_exception(error)))

    kept = {
        name: getattr(sys, name) for name in ("implementation", "version", "maxsize", "byteorder", "exit")
    }
    return SimpleNamespace(
        **kept, stdin=usb, stdout=usb, stderr=usb, platform=platform, modules=modules, path=[],
        print_exception=print_exception,
    )  # fmt: skip
