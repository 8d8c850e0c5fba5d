"""Documents on flash that survive a power cut at any point of a write.

A document is written to a temporary file and renamed over the old one, which littlefs does atomically.
littlefs does not checksum a file's data, so the file holds the same checksummed line twice.
"""

import json
import os
from binascii import crc32

from pvsense.unload import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

FORMAT_VERSION = 1
MAX_DOCUMENT_BYTES = 16384
_ENOENT = 2


class StoreError(ValueError):
    """Stored data that is damaged, or that this release must leave alone."""


class NewerFormat(StoreError):
    """Data that a later release wrote."""


def seal(text: str) -> bytes:
    """One line: the CRC-32 of the rest in hexadecimal, the format's version, and the text."""
    body = f"{FORMAT_VERSION} {text}".encode()
    return f"{crc32(body):08x} ".encode() + body + b"\n"


def unseal(line: bytes) -> "str | None":
    """The text of a sealed line, or None if it is damaged."""
    body = line[9:].rstrip(b"\n")
    if line[:9] != f"{crc32(body):08x} ".encode() or b" " not in body:
        return None
    version, text = body.decode().split(" ", 1)
    if version != str(FORMAT_VERSION):
        raise NewerFormat(f"it is in storage format {version}, and this release reads {FORMAT_VERSION}")
    return text


def _line(document: "dict[str, Any]") -> bytes:
    line = seal(json.dumps(document, separators=(",", ":")))
    if len(line) > MAX_DOCUMENT_BYTES:
        raise StoreError(f"a document of {len(line)} bytes is above the limit of {MAX_DOCUMENT_BYTES}")
    return line


def encode(document: "dict[str, Any]") -> bytes:
    """The content of a document's file."""
    return _line(document) * 2


def decode(content: bytes) -> "dict[str, Any]":
    """The document in a file's content, from the first of its two halves that is intact."""
    half = len(content) // 2
    text = unseal(content[: half - 1]) or unseal(content[half:-1])
    try:
        document = json.loads(text or "")
    except ValueError:
        document = None
    if not isinstance(document, dict):
        raise StoreError("it is damaged")
    return document


def make_folder(path: str) -> None:
    try:
        os.stat(path)
    except OSError:
        os.mkdir(path)


def replace(path: str, scratch: str, pieces: "Any") -> None:
    """Puts the pieces in a file, so that a power cut leaves it as it was or whole."""
    with open(scratch, "wb") as file:
        for piece in pieces:
            file.write(piece)
    # os.rename does not overwrite on Windows; MicroPython has no os.replace.
    getattr(os, "replace", os.rename)(scratch, path)


class Store:
    """Named JSON documents and the daily history, in the folder `root`."""

    def __init__(self, root: str = "data") -> None:
        self.root = root
        self._versions: "dict[str, Any]" = {}

    def load(self, name: str) -> "dict[str, Any] | None":
        """The document, or None if it was never saved. Raises StoreError if it cannot be used."""
        self._versions.pop(name, None)
        try:
            with open(self._path(name), "rb") as file:
                size = file.seek(0, 2)
                file.seek(0)
                document = decode(file.read(min(size, 2 * MAX_DOCUMENT_BYTES)))
        except OSError as error:
            if error.args[0] == _ENOENT:
                return None
            raise StoreError(f"the stored {name} cannot be read: {error}")
        except StoreError as error:
            raise type(error)(f"the stored {name} cannot be used: {error}")
        self._versions[name] = document.get("v")
        return document

    def save(self, name: str, document: "dict[str, Any]") -> None:
        """Replaces the document, unless a later release wrote it. A damaged one is kept as `NAME.doc.bad`."""
        line, path = _line(document), self._path(name)
        if name not in self._versions:
            try:
                self.load(name)
            except NewerFormat:
                raise
            except StoreError:
                with open(path, "rb") as file:
                    replace(path + ".bad", self.root + "/new", (file.read(MAX_DOCUMENT_BYTES),))
        stored, own = self._versions.get(name), document.get("v")
        if isinstance(stored, int) and isinstance(own, int) and stored > own:
            raise NewerFormat(f"the stored {name} has format {stored}, newer than {own}, and is left alone")
        make_folder(self.root)
        replace(path, self.root + "/new", (line, line))
        self._versions[name] = own

    def remove(self, name: str) -> None:
        self._versions.pop(name, None)
        try:
            os.remove(self._path(name))
        except OSError as error:
            if error.args[0] != _ENOENT:
                raise

    def append_day(self, summary: "dict[str, Any]") -> None:
        """Adds a day's summary to the history; floats keep five digits."""
        from pvsense import history

        make_folder(self.root)
        unload("pvsense.history")
        history.append(self.root + "/days", summary)

    def days(self, last: "int | None" = None) -> "Iterator[dict[str, Any]]":
        """The stored summaries, or those of the `last` few days, oldest first."""
        from pvsense import history

        unload("pvsense.history")
        return history.read(self.root + "/days", last)

    def _path(self, name: str) -> str:
        return f"{self.root}/{name}.doc"
