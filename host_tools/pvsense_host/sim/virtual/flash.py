"""A directory as the virtual board's filesystem: its `open` and its `os`."""

import os
import posixpath
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

from pvsense_host.sim.virtual.clock import Clock

_BLOCK_BYTES = 4096
_BLOCKS = 212  # as on a Pico W


class Flash:
    def __init__(self, root: Path, clock: Clock) -> None:
        self._root, self._clock = root, clock
        self.os = SimpleNamespace(
            listdir=lambda path="": sorted(os.listdir(self._locate(path))),
            mkdir=lambda path: self._locate(path).mkdir(),
            rmdir=lambda path: self._locate(path).rmdir(),
            remove=lambda path: self._locate(path).unlink(),
            rename=lambda old, new: self._locate(old).replace(self._locate(new)),
            stat=lambda path: tuple(self._locate(path).stat()),
            statvfs=self._statvfs,
            sync=clock.check_power,
            urandom=os.urandom,
        )

    def open(self, path: str, mode: str = "r") -> IO[Any]:
        if "b" in mode:
            return self._locate(path).open(mode)
        return self._locate(path).open(mode, encoding="utf-8", newline="\n")

    def _locate(self, path: str) -> Path:
        self._clock.check_power()
        return self._root / posixpath.normpath(f"/{path}").lstrip("/")

    def _statvfs(self, path: str) -> tuple[int, ...]:
        used = sum(-(-entry.stat().st_size // _BLOCK_BYTES) for entry in self._root.rglob("*"))
        free = max(_BLOCKS - used, 0)
        return _BLOCK_BYTES, _BLOCK_BYTES, _BLOCKS, free, free, 0, 0, 0, 0, 255
