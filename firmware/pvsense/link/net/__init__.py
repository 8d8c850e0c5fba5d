"""The parts behind `link.network`. None calls anything that waits: sockets are polled, with a time limit."""

import gc
import random
import socket
import sys

from pvsense.ticks import sleep_ms
from pvsense.unload import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from typing import Any

# In any other state no scans are taken, so the last estimate no longer describes the present.
MEASURING = ("tracking", "scanning")


class NetworkError(Exception):
    """A failure in words for a person. The words never include a secret."""


class Deadline:
    """Paces a polling loop, briskly at first, and ends it after about `limit_ms` of pauses."""

    def __init__(self, limit_ms: int, complaint: str) -> None:
        self._left_ms = limit_ms
        self._pause_ms = 1
        self._complaint = complaint

    async def pause(self) -> None:
        if self._left_ms <= 0:
            raise NetworkError(self._complaint)
        self._left_ms -= self._pause_ms
        await sleep_ms(self._pause_ms)
        self._pause_ms = min(50, self._pause_ms + 1 + self._pause_ms // 4)


async def borrow(name: str, idle: "Callable[[], Awaitable[None]]") -> "Any":
    """A module of this package, which stays in the heap only while the caller holds it.

    `idle` waits for a moment at which a piece of work, such as an import, delays nothing else.
    """
    name = __name__ + "." + name
    await idle()
    gc.collect()  # as a piece of its own, or it would come on top of one of the next
    await idle()
    __import__(name)
    module = sys.modules[name]
    unload(name)
    await idle()
    return module


def endpoint(address: str, port: int) -> "Any":
    """The form of an address that this port's sockets take. No server is asked about a dotted address."""
    return socket.getaddrinfo(address, port)[0][-1]


def gather(pieces: "list[bytes]", data: bytes) -> None:
    """Add to a message that is kept in pieces small enough for the gaps in a board's heap."""
    if pieces and len(pieces[-1]) + len(data) <= 500:
        pieces[-1] += data
    else:
        pieces.append(data)


def backoff_ms(failures: int) -> int:
    """Doubles from 1 s to 2 min, less a random part so that a roof of boards does not return at once."""
    longest = min(120_000, 1000 << min(failures, 7))
    return longest - longest * random.getrandbits(7) // 256


def slug(device: str) -> str:
    """The device as one level of a topic. If characters had to go, a hash keeps two such names apart."""
    plain, digest = "", 0
    for byte in device.encode():
        letter = chr(byte)
        plain += letter if byte < 128 and (letter.isalpha() or letter.isdigit() or letter in "-_") else "_"
        digest = (digest * 257 + byte) % 1048573
    return plain if plain and plain == device else "%s-%05x" % (plain, digest)


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and len(error.args) == 1:
        return str(error)
    return str(error.args[-1] if error.args else type(error).__name__).strip()
