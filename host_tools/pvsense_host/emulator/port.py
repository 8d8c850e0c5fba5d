"""The emulated board's USB console as a TCP port on loopback, for mpremote and pyserial."""

import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from pvsense_host.emulator.board import Emulator

_SLICE_S = 0.01
_MAX_UNSENT_BYTES = 1 << 20


class SerialPort:
    """Runs the emulator in a thread, and serves the newest client at `url`.

    With `realtime`, emulated time never outruns the wall clock, so a watchdog gives a client as long as
    on a real board. As on USB, output is lost while no one is connected or no one reads.
    """

    def __init__(self, emulator: Emulator, realtime: bool = True) -> None:
        self._emulator = emulator
        self._realtime = realtime
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._client: socket.socket | None = None
        self._unsent = bytearray()
        self._turn = threading.Lock()
        self._running = threading.Lock()
        self._closing = False
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._serve, name="emulator", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._thread.join()
        if self._failure is not None:
            raise self._failure

    @contextmanager
    def paused(self) -> Iterator[Emulator]:
        """Hold the emulator still, to look at it or drive it from this thread."""
        with self._turn, self._running:
            yield self._emulator

    def _serve(self) -> None:
        try:
            while not self._closing:
                due = time.monotonic() + _SLICE_S
                with self._turn:  # locks are not fair: without this one, `paused` could wait for ever
                    self._running.acquire()
                try:
                    self._receive()
                    self._emulator.run(_SLICE_S)
                    self._transmit(self._emulator.read())
                finally:
                    self._running.release()
                if self._realtime:
                    time.sleep(max(0, due - time.monotonic()))
        except Exception as error:
            self._failure = error
        finally:
            self._hang_up()
            self._listener.close()

    def _receive(self) -> None:
        while self._client is not None and select.select([self._client], [], [], 0)[0]:
            try:
                data = self._client.recv(65536)
            except ConnectionError:
                data = b""
            if data:
                self._emulator.write(data)
            else:
                self._hang_up()
        if select.select([self._listener], [], [], 0)[0]:
            self._hang_up()
            self._client = self._listener.accept()[0]
            self._client.setblocking(False)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _transmit(self, data: bytes) -> None:
        if self._client is None:
            return
        self._unsent += data
        del self._unsent[:-_MAX_UNSENT_BYTES]
        try:
            if self._unsent:
                del self._unsent[: self._client.send(self._unsent)]
        except BlockingIOError:
            pass
        except ConnectionError:
            self._hang_up()

    def _hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
        self._client = None
        self._unsent.clear()
