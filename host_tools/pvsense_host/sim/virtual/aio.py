"""CPython's asyncio on the virtual clock, with the names that MicroPython adds."""

import asyncio
import contextlib
import math
import selectors
from collections.abc import Awaitable, Coroutine
from types import SimpleNamespace
from typing import Any

from pvsense_host.sim.virtual.clock import Clock
from pvsense_host.sim.virtual.streams import Stream

_TURN_US = 50  # what a turn of the scheduler costs, so that tasks which only yield still move the clock
_UNCHANGED = (
    *("CancelledError", "Event", "Lock", "TimeoutError", "create_task", "current_task"),
    *("gather", "wait_for"),
)


class _Selector(selectors.SelectSelector):
    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self._clock = clock

    def select(self, timeout: float | None = None) -> list[Any]:
        if timeout == 0:
            self._clock.sleep_us(_TURN_US)
        else:
            self._clock.idle(math.inf if timeout is None else math.ceil(timeout * 1e6))
        return []


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self, clock: Clock) -> None:
        self._board_clock = clock
        super().__init__(_Selector(clock))
        self.set_debug(False)

    def time(self) -> float:
        return self._board_clock.micros / 1e6

    def quiet_until(self, micros: int) -> bool:
        """Whether no other task is due before then."""
        loop: Any = self
        return not loop._ready and not (loop._scheduled and loop._scheduled[0].when() * 1e6 <= micros)


class _StreamReader:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._arrived = asyncio.Event()

    async def read(self, count: int = -1) -> bytes | None:
        await asyncio.sleep(0)
        while not self._stream.any():
            self._arrived.clear()
            self._stream.on_input = self._arrived.set
            await self._arrived.wait()
        return self._stream.read(count)


class Scheduler:
    """One boot's event loop; `module` is its `asyncio`.

    With `quick`, a task that sleeps while no other is due keeps its turn. Ctrl-C is then raised inside it.
    """

    def __init__(self, clock: Clock, quick: bool = False) -> None:
        self._clock = clock
        self._loop = loop = _Loop(clock)
        sleep = self._sleep_in_place if quick else asyncio.sleep
        self.module = SimpleNamespace(
            **{name: getattr(asyncio, name) for name in _UNCHANGED},
            run=self._run,
            get_event_loop=lambda: loop,
            new_event_loop=lambda: loop,
            sleep=sleep,
            sleep_ms=lambda ms: sleep(ms / 1000),
            wait_for_ms=_wait_for_ms,
            StreamReader=_StreamReader,
        )

    async def _sleep_in_place(self, seconds: float) -> None:
        clock = self._clock
        end = clock.micros + round(seconds * 1e6) + _TURN_US
        if self._loop.quiet_until(end):
            clock.idle(end - clock.micros)
            if clock.micros >= end and self._loop.quiet_until(end):
                return
        await asyncio.sleep(max(end - _TURN_US - clock.micros, 0) / 1e6)

    def _run(self, main: Coroutine[Any, Any, Any]) -> Any:
        """As in MicroPython, the other tasks are left where they stand when this ends."""
        task = self._loop.create_task(main)
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return self._loop.run_until_complete(task)

    def close(self) -> None:
        """Drops every task, after the power has gone."""
        self._loop.set_exception_handler(lambda *_: None)
        for task in asyncio.all_tasks(self._loop):
            with contextlib.suppress(BaseException):
                task.get_coro().close()
        self._loop.close()


def _wait_for_ms(awaitable: Awaitable[Any], ms: int) -> Awaitable[Any]:
    return asyncio.wait_for(awaitable, ms / 1000)
