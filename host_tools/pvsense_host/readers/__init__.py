"""I-V curves from files as tracers and spreadsheets save them."""

import csv
import gzip
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pvsense.model.module import Module
from pvsense_host.curve import Curve
from pvsense_host.readers.options import ReaderOptions, reader_options

__all__ = ["ReaderOptions", "read_curves", "reader_options"]


def read_curves(
    path: str | Path, options: ReaderOptions | None = None, module: Module | None = None
) -> Iterator[Curve]:
    """The curves of a curves CSV, in order."""
    with (gzip.open if str(path).endswith(".gz") else open)(path, "rt") as lines:
        rows = csv.DictReader(line for line in lines if not line.startswith("#"))
        for key, run in itertools.groupby(rows, lambda row: row.get("curve", "0")):
            group = list(run)
            volts, amps = (np.array([float(r[k] or "nan") for r in group]) for k in ("voltage", "current"))
            first = group[0]
            light, heat = (float(first[k]) if first.get(k) else None for k in ("irradiance", "temperature"))
            name = int(key) if key.isdigit() else key
            yield Curve(
                name, volts, amps, first.get("time") or None, light, heat, evidence=first.get("evidence")
            )
