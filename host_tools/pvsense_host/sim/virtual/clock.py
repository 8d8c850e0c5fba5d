"""The virtual clock. The firmware runs in a thread of its own, which takes turns with its caller."""

import contextlib
import heapq
import itertools
import math
import threading
from collections.abc import Callable, Iterator


class PowerLost(SystemExit):
    """Unwinds the firmware after a reset. From then on every stand-in raises it, so `finally` does nothing.

    It is a SystemExit because asyncio lets only that and KeyboardInterrupt out of a task.
    """


class Alarm:
    def __init__(self, callback: Callable[[], None]) -> None:
        self.callback: Callable[[], None] | None = callback

    def cancel(self) -> None:
        self.callback = None


class Clock:
    """Whole microseconds, which pass only while the firmware sleeps or waits for a peripheral."""

    def __init__(self) -> None:
        self.micros = 0
        self.powered = True
        self.closed = False
        self.woken = False  # input has come: an idle wait ends early
        self.interrupted = False  # Ctrl-C has come: raised at the firmware's next wait
        self._alarms: list[tuple[int, int, Alarm]] = []
        self._order = itertools.count()
        self._pause_at = 0
        self._attention = 0  # until this time nothing but counting is needed
        self._in_alarm = False
        self._firmware_thread: int | None = None
        self._firmware_turn, self._caller_turn = threading.Semaphore(0), threading.Semaphore(0)

    def run_to(self, micros: int) -> None:
        """For the caller: lets the firmware run, and returns once its clock reads this."""
        self._pause_at = micros
        self._firmware_turn.release()
        self._caller_turn.acquire()

    def close(self) -> None:
        """For the caller: ends the firmware at its next wait."""
        self.closed = True
        self.cut_power()
        self._firmware_turn.release()

    def await_turn(self) -> None:
        self._firmware_thread = threading.get_ident()
        self._firmware_turn.acquire()

    def end_turn(self) -> None:
        self._caller_turn.release()

    def cut_power(self) -> None:
        self.powered = False
        self._alarms.clear()
        self._attention = 0

    @contextlib.contextmanager
    def unpowered(self) -> Iterator[None]:
        """Within this the firmware can touch nothing, but the alarms are kept."""
        self.powered, self._attention = False, 0
        try:
            yield
        finally:
            self.powered = True

    def check_power(self) -> None:
        if self.closed or not self.powered:
            raise PowerLost

    def alarm(self, delay_us: int, callback: Callable[[], None]) -> Alarm:
        """Calls back from within the firmware's wait, as an interrupt would."""
        alarm = Alarm(callback)
        heapq.heappush(self._alarms, (self.micros + delay_us, next(self._order), alarm))
        self._attention = min(self._attention, self.micros + delay_us)
        return alarm

    def sleep_us(self, micros: int) -> None:
        end = self.micros + micros
        if end < self._attention:
            self.micros = end
        else:
            self._wait(end, wakeable=False)

    def idle(self, micros: float = math.inf) -> None:
        """Sleeps, but no longer than until input comes."""
        end = self.micros + micros
        if self.woken:
            pass
        elif end < self._attention:
            self.micros = int(end)
        else:
            self._wait(end, wakeable=True)
        self.woken = False

    def _wait(self, end: float, wakeable: bool) -> None:
        if self._in_alarm or threading.get_ident() != self._firmware_thread:
            # An interrupt handler, or the caller reaching into the paused firmware: neither can give way.
            self.check_power()
            self.micros = int(end)
            return
        while True:
            self.check_power()
            if self.interrupted:
                self.interrupted = False
                raise KeyboardInterrupt
            due = self._alarms[0][0] if self._alarms else self._pause_at + 1
            self._attention = min(due, self._pause_at)
            if wakeable and self.woken:
                return
            self.micros = max(self.micros, int(min(end, self._attention)))
            if self.micros >= due:
                self._ring(heapq.heappop(self._alarms)[2])
            elif self.micros >= self._pause_at:
                self.end_turn()
                self.await_turn()
            else:
                return

    def _ring(self, alarm: Alarm) -> None:
        if alarm.callback:
            self._in_alarm = True
            try:
                alarm.callback()
            finally:
                self._in_alarm = False
