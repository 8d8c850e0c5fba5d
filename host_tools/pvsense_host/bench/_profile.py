"""Cycles and heap of single estimates on the emulated RP2040, and scans of any length to measure them on."""

import itertools
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from pvsense.model.module import Module
from pvsense.scan import ANCHOR, SWEEP, Scan
from pvsense_host import assets
from pvsense_host.curve import Curve
from pvsense_host.emulator.board import CLOCK_HZ
from pvsense_host.readers import read_curves
from pvsense_host.replay.rp2040 import EmulatedRuntime
from pvsense_host.replay.runner import LocalRuntime, Record

MODULE = Module.from_dict(assets.SANDIA_MODULE)
GOOD_LIGHT = 400.0
LEARNING_CURVES = 120
SWEEP_SAMPLES = 50

# Where each stage's method is found from the estimator. None of them calls another.
STAGES = {
    "load the samples": ("kernel", "load"),
    "starting point": ("method.fitter", "start"),
    "passes over the samples": ("kernel", "evaluate"),
    "small solves": ("kernel", "eliminate"),
    "indicators and record": ("", "_fill"),
}

_PROBES = """
spent = {}
plain_estimate = timed_estimate

def watch(label, path, name):
    owner = estimator
    for part in filter(None, path.split(".")):
        owner = getattr(owner, part)
    method = getattr(owner, name)
    def timed(*arguments):
        started = time.ticks_us()
        result = method(*arguments)
        ended = time.ticks_us()
        spent[label] = spent.get(label, 0) + time.ticks_diff(ended, started)
        return result
    setattr(owner, name, timed)

def timed_estimate(fields):
    spent.clear()
    record = plain_estimate(fields)
    grown = gc.mem_alloc()
    record.update(heap=grown - before, spent=spent, passes=estimator.method.fitter.solver.passes)
    return record

def tidy():
    global before
    gc.collect()
    before = gc.mem_alloc()

"""


class ProfiledRuntime(EmulatedRuntime):
    """Adds to each record the `heap` allocated, the last fit's `passes`, and µs `spent` in watched stages."""

    agent = EmulatedRuntime.agent + _PROBES


class StagedRuntime(ProfiledRuntime):
    """Watches the stages. That slows the whole, so its `fit_ms` is of no use."""

    plain = ("pvsense.diagnose.estimator",)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        for label, place in STAGES.items():
            self.ask("watch", label, *place)


@dataclass(frozen=True)
class Cost:
    """Medians over some estimates, and the longest of them."""

    ms: float
    worst_ms: float
    heap: float
    passes: float

    @classmethod
    def of(cls, records: list[Record]) -> "Cost":
        ms, heap, passes = (np.array([r[key] for r in records]) for key in ("fit_ms", "heap", "passes"))
        return cls(float(np.median(ms)), float(ms.max()), float(np.median(heap)), float(passes.mean()))

    @property
    def cycles(self) -> int:
        return round(self.ms * CLOCK_HZ / 1000)


@cache
def bright_curves() -> list[Curve]:
    """The first Sandia curves in good light, in order."""
    curves = read_curves(assets.sandia_curves())
    return list(itertools.islice((c for c in curves if (c.irradiance or 0) > GOOD_LIGHT), 1200))


def board_scan(curve: Curve, evidence: str, count: int) -> Scan:
    """`count` samples as the controller takes them, down and back up, interpolated on a measured curve."""
    volts, first = np.unique(curve.voltage, return_index=True)
    amps = curve.current[first]
    power = volts * amps
    open_circuit = int(np.abs(amps).argmin())
    window = volts[power >= 0.9 * power.max()]
    high, low = (volts[open_circuit], 0.5 * window[0]) if evidence == SWEEP else (window[-1], window[0])
    moving = count - (evidence == ANCHOR)
    path = low + (high - low) * np.abs(np.linspace(-1, 1, moving))
    scan = Scan(count)
    scan.start(evidence, timed=True)
    scan.curve = curve.id
    for v, i in zip(path, PchipInterpolator(volts, amps)(path), strict=True):
        scan.add(v, i)
    if evidence == ANCHOR:
        scan.add(volts[open_circuit], amps[open_circuit])
    return scan


def follow(runtime: LocalRuntime | EmulatedRuntime, curves: Iterable[Curve], count: int) -> Iterator[Record]:
    """Grants each wish, with `count` samples for all but sweeps."""
    for curve in curves:
        wish = runtime.wish
        yield runtime.estimate(board_scan(curve, wish, SWEEP_SAMPLES if wish == SWEEP else count))


@cache
def learnt_state(method: str) -> dict[str, Any]:
    """An estimator's state after commissioning, learnt under CPython to spare the emulator."""
    runtime = LocalRuntime(MODULE, {"method": method})
    for _ in follow(runtime, bright_curves()[:LEARNING_CURVES], 32):
        pass
    return runtime.state()


def warm_records(
    method: str, kernel: str, count: int, scans: int, stride: int = 1, stages: bool = False
) -> list[Record]:
    """A commissioned estimator's `ok` records of every `stride`th curve, less sweeps and the first."""
    kind = StagedRuntime if stages else ProfiledRuntime
    runtime = kind(MODULE, {"method": method, "kernel": kernel}, learnt_state(method))
    records = follow(runtime, bright_curves()[LEARNING_CURVES::stride], count)
    wanted = (r for r in records if r["status"] == "ok" and r["evidence"] != SWEEP)
    return list(itertools.islice(wanted, 1, scans + 1))


def spoilt(scan: Scan, rng: random.Random) -> Scan:
    """The scan with what makes a fit struggle: a step, heavy noise, or the wrong voltage."""
    edge = rng.uniform(min(scan.volts), max(scan.volts))
    step, noise, stretch = (rng.choice((0.0, rng.random())) for _ in range(3))
    for n in range(scan.count):
        scan.amps[n] *= (1 - step * (scan.volts[n] > edge)) * (1 + 0.1 * noise * rng.uniform(-1, 1))
        scan.volts[n] *= 1 - 0.4 * stretch
    return scan


def cold_records(method: str, evidence: str, count: int, trials: int, spoil: bool) -> list[Record]:
    """The first record of an estimator that knows nothing yet, on each of some curves."""
    rng = random.Random(1)
    runtime = ProfiledRuntime(MODULE, {"method": method})
    records = []
    for curve in rng.sample(bright_curves(), trials):
        scan = board_scan(curve, evidence, count)
        runtime.ask("call", "recommission")
        records.append(runtime.estimate(spoilt(scan, rng) if spoil else scan))
    return records
