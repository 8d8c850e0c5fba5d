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
    *("gather", "sleep", "wait_for"),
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
    """One boot's event loop; `module` is its `asyncio`."""

    def __init__(self, clock: Clock) -> None:
        self._loop = loop = _Loop(clock)
        self.module = SimpleNamespace(
            **{name: getattr(asyncio, name) for name in _UNCHANGED},
            run=self._run,
            get_event_loop=lambda: loop,
            new_event_loop=lambda: loop,
            sleep_ms=lambda ms: asyncio.sleep(ms / 1000),
            wait_for_ms=_wait_for_ms,
            StreamReader=_StreamReader,
        )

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
