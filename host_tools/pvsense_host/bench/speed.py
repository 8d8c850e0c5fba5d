"""Cycles and heap of an estimate on the emulated RP2040, and the speed of `replay` on the host."""

import json
import tempfile
from pathlib import Path

import numpy as np

from pvsense.diagnose.estimator import METHODS
from pvsense.scan import ANCHOR, SWEEP
from pvsense_host import assets
from pvsense_host.bench import _host_speed, measured, verdict
from pvsense_host.bench._profile import MODULE, STAGES, SWEEP_SAMPLES, Cost, cold_records, warm_records
from pvsense_host.output import print_table

_DEFAULT = METHODS[0]
_SCANS = 24
_FAR_APART = 15  # every 15th curve: the weather has moved on, so more fits need a second pass
_HEADINGS = ("cycles", "ms", "longest ms", "heap B", "passes")


def _cells(cost: Cost) -> tuple[object, ...]:
    return (
        f"{cost.cycles:,}",
        f"{cost.ms:.1f}",
        f"{cost.worst_ms:.1f}",
        round(cost.heap),
        f"{cost.passes:.1f}",
    )


def _warm() -> dict[tuple[str, str, int], Cost]:
    cases = [("viper", method, count) for method in METHODS for count in (16, 32, 96, 320)]
    cases += [("float", _DEFAULT, count) for count in (16, 96)] + [
        ("float", method, 32) for method in METHODS
    ]
    costs = {}
    for kernel, method, count in sorted(cases, key=lambda case: case[0] == "float"):
        scans = _SCANS if (kernel, method, count) == ("viper", _DEFAULT, 32) else 5
        costs[kernel, method, count] = Cost.of(warm_records(method, kernel, count, scans))
    print_table(
        "Warm estimates, samples in to record out: medians on the emulated RP2040 at 125 MHz",
        ("kernel", "method", "samples", *_HEADINGS),
        [(*case, *_cells(cost)) for case, cost in costs.items()],
    )
    print("No image with ulab is run here, so that kernel has no cycle counts.")
    return costs


def _stages(costs: dict[tuple[str, str, int], Cost]) -> None:
    cases = [
        ("viper", _DEFAULT, 32),
        ("viper", _DEFAULT, 320),
        ("viper", METHODS[1], 32),
        ("float", _DEFAULT, 32),
    ]
    columns = []
    for kernel, method, count in cases:
        records = warm_records(method, kernel, count, 5, stages=True)
        spent = [np.median([record["spent"][stage] for record in records]) / 1000 for stage in STAGES]
        total = costs[kernel, method, count].ms
        columns.append([f"{ms:.2f}" for ms in (*spent, total - sum(spent), total)])
    print_table(
        "By stage, ms",
        ("stage", *(" ".join(map(str, case)) for case in cases)),
        zip((*STAGES, "the rest: filters, gates, health", "all"), *columns, strict=True),
    )


def _harder() -> tuple[Cost, Cost]:
    changing = Cost.of(warm_records(_DEFAULT, "viper", 32, _SCANS, _FAR_APART))
    spoilt = Cost.of(cold_records(_DEFAULT, ANCHOR, 32, 80, spoil=True))
    rows = {
        f"warm, on every {_FAR_APART}th curve": changing,
        "cold": Cost.of(cold_records(_DEFAULT, ANCHOR, 32, 10, spoil=False)),
        "cold, with steps, noise or lost volts": spoilt,
        f"first sweep, {SWEEP_SAMPLES} samples, several fits": Cost.of(
            cold_records(_DEFAULT, SWEEP, SWEEP_SAMPLES, 5, spoil=False)
        ),
    }
    print_table(
        f"Harder scans: viper, {_DEFAULT}, 32 samples",
        ("scan", *_HEADINGS),
        [(name, *_cells(cost)) for name, cost in rows.items()],
    )
    return changing, spoilt


def _board() -> None:
    costs = _warm()
    _stages(costs)
    changing, spoilt = _harder()
    warm = costs["viper", _DEFAULT, 32]
    gain = costs["float", _DEFAULT, 32].ms / warm.ms
    growth = costs["viper", _DEFAULT, 320].ms / warm.ms
    heap = max(warm.heap, changing.heap) / 1024
    rows = [
        ("warm estimate", "≤ 10 ms", f"{warm.ms:.1f} ms", warm.ms <= 10),
        (f"the same on every {_FAR_APART}th curve", "≤ 10 ms", f"{changing.ms:.1f} ms", changing.ms <= 10),
        ("faster than the float kernel", "≥ 6×", f"{gain:.1f}×", gain >= 6),
        ("worst case, cold", "≤ 30 ms", f"{spoilt.worst_ms:.1f} ms", spoilt.worst_ms <= 30),
        ("heap of a warm estimate", "≤ 12 KB", f"{heap:.1f} KB", heap <= 12),
        ("ten times the samples", "≤ 10×", f"{growth:.1f}×", growth <= 10),
    ]
    print_table("Targets", ("", "target", "emulated", ""), [(*row[:3], verdict(row[3])) for row in rows])


def _host() -> None:
    with tempfile.TemporaryDirectory() as folder:
        module_file = Path(folder, "module.json")
        module_file.write_text(json.dumps(assets.SANDIA_MODULE))
        ours = _host_speed.replay_rate(assets.sandia_curves(), module_file)
        theirs = _host_speed.scipy_rate(assets.sandia_curves(), MODULE, 600)
        print(
            f"replay of lappalainen2020 on the Sandia curves: {ours:.0f} curves a CPU second; SciPy on pvlib: "
            f"{theirs:.0f}. That is {ours / theirs:.1f}× (target ≥ 10×): {verdict(ours >= 10 * theirs)}"
        )
        curves, module_file = measured("cwru/curves.csv.gz"), measured("cwru/module.json")
        once, tenfold = (
            _host_speed.peak_megabytes(
                _host_speed.repeated(curves, times, Path(folder, "c.csv")), module_file
            )
            for times in (1, 10)
        )
    if once is None or tenfold is None:
        print("SKIPPED: peak memory is read from Linux's /proc")
    else:
        print(
            f"replay's peak memory: {once:.0f} MB on the CWRU curves, {tenfold:.0f} MB on ten times as many "
            f"(flat, to within 10 %): {verdict(tenfold <= 1.1 * once)}"
        )


def run() -> None:
    _board()
    _host()
