"""The daily summaries, in a bounded number of files of one flash block each.

A file is named by the serial number of its first day. Its sealed lines hold JSON lists: field names, and
then for each day its serial number and values. When the files run out, two old neighbours become one that
keeps every other day, so the history thins with age and never loses its beginning.
"""

import json
import os

from pvsense.store import StoreError, make_folder, replace, seal, unseal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

FILE_BYTES = 4096
MAX_FILES = 72
MAX_ROW_BYTES = 1024


def append(folder: str, summary: "dict[str, Any]") -> None:
    keys = sorted(summary)
    make_folder(folder)
    starts = _starts(folder)
    serial, keys_in_force, room = 0, None, 0
    if starts:
        serial = starts[-1]
        room = FILE_BYTES - os.stat(_path(folder, serial))[6]
        for names, row in _rows(folder, serial):
            keys_in_force, serial = names, row[0]
        serial += 1
    line = _line([serial] + [summary[key] for key in keys])
    if max(len(line), len(_line(keys))) > MAX_ROW_BYTES:
        raise StoreError(f"a day's summary is above the limit of {MAX_ROW_BYTES} bytes")
    if keys == keys_in_force and len(line) <= room:
        # littlefs shows none of an appended line until the file is closed.
        with open(_path(folder, starts[-1]), "ab") as file:
            file.write(line)
        return
    header = _line(keys)
    if keys_in_force is not None and len(header) + len(line) <= room:
        with open(_path(folder, starts[-1]), "ab") as file:
            file.write(header + line)
        return
    while len(starts) >= MAX_FILES:
        _thin(folder, starts, serial)
    replace(_path(folder, serial), folder + "/new", (header, line))


def read(folder: str, last: "int | None" = None) -> "Iterator[dict[str, Any]]":
    """The summaries, oldest first. Damaged lines are left out."""
    starts = _starts(folder)
    first, skip = 0, 0
    if last is not None:
        first, skip = len(starts), -last
        while first and skip < 0:
            first -= 1
            skip += sum(1 for _ in _own_rows(folder, starts, first))
    for index in range(first, len(starts)):
        for keys, row in _own_rows(folder, starts, index):
            skip -= 1
            if skip < 0:
                yield dict(zip(keys, row[1:]))


def _path(folder: str, start: int) -> str:
    return f"{folder}/{start}"


def _starts(folder: str) -> "list[int]":
    try:
        return sorted([int(name) for name in os.listdir(folder) if name.isdigit()])
    except OSError:
        return []


def _json(value: "Any") -> str:
    if isinstance(value, float):
        if value - value != 0:
            return "null"
        text = f"{value:.5g}"
        return text if "." in text or "e" in text else text + ".0"
    return json.dumps(value)


def _line(values: "list[Any]") -> bytes:
    return seal("[" + ",".join([_json(value) for value in values]) + "]")


def _rows(folder: str, start: int) -> "Iterator[tuple[list[str], list[Any]]]":
    # Read whole, so that no file stays open while a slow reader takes the days one by one.
    try:
        with open(_path(folder, start), "rb") as file:
            content = file.read(FILE_BYTES + 2 * MAX_ROW_BYTES)
    except OSError:
        return
    keys = None
    for line in content.split(b"\n"):
        text = unseal(line)
        if text:
            values = json.loads(text)
            if not values or isinstance(values[0], str):
                keys = values
            elif keys is not None and len(values) == len(keys) + 1:
                yield keys, values


def _own_rows(folder: str, starts: "list[int]", index: int) -> "Iterator[tuple[list[str], list[Any]]]":
    """A file's days, less those that the next file also holds after a cut in the middle of `_thin`."""
    for keys, row in _rows(folder, starts[index]):
        if index + 1 == len(starts) or row[0] < starts[index + 1]:
            yield keys, row


def _thin(folder: str, starts: "list[int]", today: int) -> None:
    """Merges the two neighbouring files that span the fewest days for their age."""
    pairs = range(len(starts) - 2)
    index = min(pairs, key=lambda i: (starts[i + 2] - starts[i]) / (today - starts[i + 2]))
    replace(_path(folder, starts[index]), folder + "/new", _every_other(folder, starts, index))
    os.remove(_path(folder, starts.pop(index + 1)))


def _every_other(folder: str, starts: "list[int]", index: int) -> "Iterator[bytes]":
    keys_in_force, keep, size = None, True, 0
    for source in (index, index + 1):
        for keys, row in _own_rows(folder, starts, source):
            line = _line(row) if keys == keys_in_force else _line(keys) + _line(row)
            if keep and size + len(line) <= FILE_BYTES:
                keys_in_force = keys
                size += len(line)
                yield line
            keep = not keep
