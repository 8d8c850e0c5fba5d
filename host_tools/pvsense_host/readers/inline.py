"""Text in which values stand beside their labels, rewritten as a table: serial monitors, scripts and XML."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from pvsense_host.readers.headings import CURRENT, DENSITY, VOLTAGE, heading
from pvsense_host.readers.numbers import is_list, list_items
from pvsense_host.readers.sheet import Row, Sheet

_FEWEST = 5
_HEADER_ROWS = 300
_LABEL = r"[^\W\d]\w{0,30}(?: \w{1,20}){0,2}?(?: ?[(\[][^()\[\]]{1,8}[)\]])?"
_READING = re.compile(
    rf"(?<![\w.])({_LABEL})\s{{0,9}}[:=>][\s\"']{{0,20}}"
    r"([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?(?: ?[mu]?[av]\b(?!\s*[:=]))?)(?![\d:/-]|[.,]\d)",
    re.IGNORECASE,
)
_ASSIGNMENT = re.compile(rf"\s*({_LABEL})\s*(?:=|<-|:(?=\s*\[))\s*(?:np\.array)?(.+)")


def _lines(sheet: Sheet, rows: list[Row]) -> Iterator[str]:
    separator = sheet.separator or " "
    return (separator.join(row) for row in rows)


def _has_both(labels: Iterable[str]) -> bool:
    roles = {heading(label).role for label in labels}
    return VOLTAGE in roles and bool(roles & {CURRENT, DENSITY})


def readings_as_table(sheet: Sheet) -> Sheet | None:
    """`V=12.1 I=0.5` and its kin. A sample ends where one of its labels comes again."""
    counts = Counter(label for line in _lines(sheet, sheet.head) for label, _ in _READING.findall(line))
    most = max((count for label, count in counts.items() if heading(label).role == VOLTAGE), default=0)
    labels = [label for label, count in counts.items() if count >= max(most / 2, _FEWEST)]
    if not _has_both(labels):
        return None

    def blocks() -> Iterator[list[Row]]:
        sample: dict[str, str] = {}
        for block in sheet.blocks():
            rows = []
            for label, value in itertools.chain.from_iterable(map(_READING.findall, _lines(sheet, block))):
                if label in sample:
                    rows.append([sample.get(name, "") for name in labels])
                    sample = {}
                if label in labels:
                    sample[label] = value
            yield rows
        yield [[sample.get(name, "") for name in labels]]

    rest = blocks()
    return Sheet(sheet.where, [labels, *next(rest)], rest)


def lists_as_rows(sheet: Sheet) -> Sheet | None:
    """`V = [0, 1.5, 3]` on one line, and the currents on another."""

    def rewritten(rows: list[Row]) -> list[Row]:
        found = (_ASSIGNMENT.fullmatch(line.rstrip(";")) for line in _lines(sheet, rows))
        return [
            [match[1], *(list_items(match[2]) if is_list(match[2]) else [match[2]])] if match else row
            for match, row in zip(found, rows, strict=True)
        ]

    head = rewritten(sheet.head[:_HEADER_ROWS])
    if not _has_both(row[0] for row in head if len(row) > _FEWEST):
        return None
    return Sheet(
        sheet.where, rewritten(sheet.head), (rewritten(sheet.rows_of(block)) for block in sheet.rest)
    )
