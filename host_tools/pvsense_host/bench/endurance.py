"""The heap over many scans on real MicroPython, and the control loop's stalls on the emulated board."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from pvsense_host.bench import verdict
from pvsense_host.bench._closed_loop import installation
from pvsense_host.output import print_table
from pvsense_host.paths import firmware_main, firmware_package_dir
from pvsense_host.sim.emulated import EmulatedRig
from pvsense_host.sim.installation import board_files, choose_board
from pvsense_host.sim.weather import Weather, steady

SCANS = 10_000
COMMANDS = (
    "status",
    "help",
    "health",
    "get",
    "scan",
    "samples",
    "history",
    "selftest",
    "set scan.interval_s 2",
)
# Reports the heap as it stands when Ctrl-C arrives, with the app still alive.
_HEAP_PROBE = """
from pvsense.app import App
def probe(app, shut_down=App.shut_down):
    gc.collect()
    print("heap", gc.mem_free())
    shut_down(app)
App.shut_down = probe
boot.main()
"""


@dataclass
class Soak:
    free_bytes: dict[int, int]  # by the number of scans so far
    ok: int
    days: int


def soak(scans: int, every: int) -> Soak:
    """Runs the app with a scan each second on unix MicroPython."""
    plant = installation(steady())
    files = board_files(choose_board(None, plant), plant, {"scan.interval_s": 1, "scan.budget": 0.02})
    binary = shutil.which("micropython", path=Path(sys.executable).parent) or "micropython"
    script = Path(__file__).with_name("_soak.py").read_bytes()
    environment = {**os.environ, "MICROPYPATH": f".frozen:{firmware_package_dir().parent}"}
    with tempfile.TemporaryDirectory() as folder:
        for name, content in {**files, "soak.py": script}.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_bytes(content)
        argv = [binary, "-X", "heapsize=1M", "soak.py", str(scans), str(every)]
        # The console reads standard input, so that must stay open and silent.
        reader, writer = os.pipe()
        with open(reader) as silence, open(writer, "w"), tempfile.TemporaryFile("w+") as log:
            subprocess.run(
                argv, cwd=folder, env=environment, stdin=silence, stdout=log, stderr=log, timeout=3600
            )
            log.seek(0)
            output = log.read()
    reports = [tuple(map(int, found)) for found in re.findall(r"^heap (\d+) (\d+) (\d+)", output, re.M)]
    if len(reports) != scans // every or reports[-1][2]:
        raise RuntimeError(f"the soak failed:\n{output[max(output.find('Traceback'), 0) :][:2000]}")
    free = {scan: free for scan, free, _ in reports}
    return Soak(free, output.count('"status":"ok"'), output.count('"type":"day"'))


def longest_stall_ms(rig: EmulatedRig) -> int:
    """The most by which a control step has been late while the converter ran, by the board's own clock."""
    rig.send_uart(b"@stall status\n")
    before = len(rig.records)
    if not rig.run_until(lambda: any(r.get("id") == "stall" for r in rig.records[before:]), 5, 0.1):
        raise RuntimeError(f"the board does not answer: {rig.last_traceback()}")
    (status,) = (record["result"] for record in rig.records[before:] if record.get("id") == "stall")
    if status["errors"]:
        raise RuntimeError(status["last_error"])
    return status["longest_stall_ms"]


def _emulated() -> list[tuple[str, ...]]:
    weather = Weather([0, 25, 30, 35, 40, 50], [900, 900, 400, 1000, 100, 800], 45)
    main = firmware_main().read_text().replace("boot.main()", _HEAP_PROBE)
    config = {"scan.interval_s": 1, "scan.budget": 0.05}
    with EmulatedRig(installation(weather), config=config, files={"main.py": main}) as rig:
        rig.run(45)
        stall_ms = longest_stall_ms(rig)
        for command in COMMANDS:
            rig.send_uart(command.encode() + b"\n")
            rig.run(1.5)
        typed_ms = longest_stall_ms(rig)
        rig.interrupt()
        rig.run(1)
        free = int(re.findall(r"heap (\d+)", rig.usb_text)[-1])
        scans = len(rig.estimates)
    return [
        ("Longest stall, emulated RP2040", f"{stall_ms} ms", "≤ 50 ms", verdict(stall_ms <= 50)),
        (
            f"The same after {scans} scans and typed commands",
            f"{typed_ms} ms",
            "≤ 50 ms",
            verdict(typed_ms <= 50),
        ),
        ("Free heap then, without network", f"{free / 1024:.1f} KB", "", ""),
    ]


def run() -> None:
    result = soak(SCANS, 250)
    early = [free for scan, free in result.free_bytes.items() if SCANS // 10 < scan <= SCANS // 5]
    late = [free for scan, free in result.free_bytes.items() if scan > SCANS - SCANS // 10]
    change = sum(late) / len(late) - sum(early) / len(early)
    scatter = max(early) - min(early)
    rows = [
        (f"Scans on unix MicroPython ({result.ok} ok, {result.days} days closed)", str(SCANS), "", ""),
        (
            "Free heap, last 1,000 scans against scans 1,001 to 2,000",
            f"{change:+.0f} B (scatter {scatter} B)",
            "does not shrink",
            verdict(change >= -scatter),
        ),
    ]
    print_table("Endurance", ("", "Measured", "Target", ""), rows + _emulated())
