"""Reads the weather CSV: `time,irradiance,temperature`, in seconds, W/m² and cell °C."""

import csv
import gzip
import io
import json
import math
import re
import zlib
from array import array
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from pvsense_host.curve import Floats
from pvsense_host.errors import UserError

MAX_BYTES = 200_000_000
MAX_DAYS = 400
_HEADER_LINES = 100
_RANGES = {"irradiance": (-50, 2000, "W/m²"), "temperature": (-60, 120, "°C")}
_UNITS = {"time": r"s|secs?|seconds?|utc", "irradiance": r"w[/_ ]?m.{0,3}", "temperature": r"(deg|.{0,2}) ?c"}
_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}


def read_weather(path: Path) -> tuple[Floats, Floats, Floats | None]:
    """Times, irradiances and, where the file has them, temperatures. A blank cell is bridged linearly."""
    try:
        return _columns(_rows(_text(path)))
    except (ValueError, csv.Error) as error:
        raise UserError(f"{path}: {error}") from error


def _text(path: Path) -> str:
    with path.open("rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"the gzip data is damaged ({error})") from error
    if len(data) > MAX_BYTES:
        raise ValueError(f"a weather file may hold {MAX_BYTES // 1_000_000} MB at most")
    return data.decode(json.detect_encoding(data), errors="replace")


def _rows(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line number, and its cells under the names of the columns that matter."""
    lines = enumerate(io.StringIO(text, newline=None), 1)
    separator, names = _header(lines)
    for number, line in lines:
        cells = [cell.strip() for cell in _split(line, separator)]
        if not any(cells) or line.lstrip().startswith("#"):
            continue
        if any(cells[len(names) :]):
            raise ValueError(
                f"line {number} has more cells than the header's {len(names)}: {line.strip()!r:.80}"
            )
        row = dict(zip(names, cells, strict=False))
        if separator != ",":
            row = {name: cell.replace(",", ".") for name, cell in row.items()}
        if _name(row.get("time", "")) != "time":
            yield number, row


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _name(heading: str) -> str:
    """The column that a heading names, whatever its case, with or without its unit."""
    match = re.fullmatch(
        r"(time|irradiance|temperature)(?:[\s_]*[(\[](.*)[)\]]|_(.*))?", heading.strip().lower()
    )
    if not match:
        return ""
    name, unit = match[1], (match[2] or match[3] or "").strip()
    if unit and not re.fullmatch(_UNITS[name], unit):
        if match[3]:
            return ""
        raise ValueError(f"the column {heading!r} is in {unit}; the units are seconds, W/m² and °C")
    return name


def _header(lines: Iterator[tuple[int, str]]) -> tuple[str, list[str]]:
    for number, line in lines:
        for separator in ",;\t| ":
            names = [_name(cell) for cell in _split(line[:10_000].replace("\0", ""), separator)]
            if "time" in names and "irradiance" in names and not line.startswith("#"):
                if twice := [name for name in _UNITS if names.count(name) > 1]:
                    raise ValueError(f"line {number} has two columns named {twice[0]}")
                return separator, names
        if number >= _HEADER_LINES:
            break
    raise ValueError("no header with the columns time and irradiance (temperature is optional)")


def _number(name: str, cell: str, line: int) -> float:
    if cell.lower() in _BLANKS:
        return math.nan
    try:
        value = float(cell.replace("−", "-"))
    except ValueError:
        raise ValueError(f"line {line}: {name} is {cell!r:.40}, which is not a number") from None
    low, high, unit = _RANGES[name]
    if not low <= value <= high:
        raise ValueError(f"line {line}: {name} is {cell}, outside {low} to {high} {unit}")
    return value


def _seconds(cell: str, line: int) -> float:
    try:
        if math.isfinite(seconds := float(cell)):
            return seconds
    except ValueError:
        pass
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        raise ValueError(
            f"line {line}: time is {cell!r:.40}; give seconds, or ISO 8601 dates and times"
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _columns(rows: Iterator[tuple[int, dict[str, str]]]) -> tuple[Floats, Floats, Floats | None]:
    times, light, heat = array("d"), array("d"), array("d")
    for line, row in rows:
        seconds = _seconds(row.get("time", ""), line)
        if times and seconds < times[-1] - 1e-3:
            raise ValueError(f"line {line}: time {row['time']} is earlier than the row before; sort the rows")
        if times and seconds - times[0] > MAX_DAYS * 86400:
            raise ValueError(f"line {line}: the weather lasts over {MAX_DAYS} days. Is time in seconds?")
        # Two rows at one time are a step.
        times.append(max(seconds, times[-1] + 1e-6) if times else seconds)
        light.append(_number("irradiance", row.get("irradiance", ""), line))
        heat.append(_number("temperature", row.get("temperature", ""), line))
    irradiance = _bridged(times, light)
    if len(times) < 2 or irradiance is None:
        raise ValueError("it needs at least two rows with a time and an irradiance")
    return np.array(times), irradiance, _bridged(times, heat)


def _bridged(times: "array[float]", values: "array[float]") -> Floats | None:
    known = ~np.isnan(values)
    return np.interp(times, np.array(times)[known], np.array(values)[known]) if known.any() else None
