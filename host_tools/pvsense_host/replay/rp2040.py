"""The estimator on the emulated RP2040: the firmware's own files, on real MicroPython, in float32."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from pvsense.diagnose.record import FIELDS
from pvsense.model.module import Module
from pvsense.scan import Scan
from pvsense_host import firmware_build
from pvsense_host.emulator.board import Emulator
from pvsense_host.errors import UserError

FIRMWARE = ("pvsense.diagnose.estimator", "pvsense.link.records")

# Runs on the board and answers each line with a line. It collects garbage between scans, outside `fit_ms`.
_AGENT = """
import gc, json, sys, time, uctypes
from array import array
from pvsense.diagnose.estimator import Estimator
from pvsense.link.records import encode
from pvsense.model.module import Module
from pvsense.scan import Scan

scan = Scan()
estimator = None
tidy = gc.collect

def begin(module, settings, state):
    global estimator
    estimator = Estimator(Module.from_dict(module), **settings)
    if state is not None:
        estimator.restore(state)
    return uctypes.addressof(scan.volts), uctypes.addressof(scan.amps), estimator.settings

def timed_estimate(fields):
    scan.count, scan.evidence, scan.timed, scan.day, scan.ambient_c = fields
    tidy()
    started = time.ticks_us()
    record = estimator.estimate(scan)
    record["fit_ms"] = time.ticks_diff(time.ticks_us(), started) / 1000
    return record

def estimate(*fields):
    # Floats go as their bits: printing a record's takes three times as long as the estimate.
    record = timed_estimate(fields)
    keys = [key for key, value in record.items() if isinstance(value, float)]
    floats = array("f", [record[key] for key in keys])
    others = {key: value for key, value in record.items() if not isinstance(value, float)}
    return others, keys, bytes(floats).hex()

def call(name, *arguments):
    return getattr(estimator, name)(*arguments)

def serve():
    while True:
        name, arguments = json.loads(sys.stdin.readline())
        try:
            reply = {"result": globals()[name](*arguments), "wish": estimator.wish}
        except ValueError as error:
            if name != "begin":
                raise
            reply = {"refused": str(error)}
        sys.stdout.buffer.write(encode(reply) + b"\\n")
"""


class EmulatedRuntime:
    """Has the methods of `runner.LocalRuntime`. `fit_ms` is by the board's clock, at 125 MHz."""

    agent = _AGENT
    plain: tuple[str, ...] = ()  # modules whose private names the agent uses

    def __init__(
        self,
        module: Module,
        settings: dict[str, Any],
        state: dict[str, Any] | None = None,
        image: Path | None = None,
    ) -> None:
        self.board = Emulator(self.files(), image)
        self.board.require_mpy(firmware_build.MPY_VERSION)
        self.board.start(self.agent + "\nserve()")
        self.scan = Scan(0)
        self.wish: str
        self._volts, self._amps, self.settings = self.ask("begin", module.to_dict(), settings, state)

    def files(self) -> dict[str, bytes]:
        return firmware_build.build(only=FIRMWARE, main=False, plain=self.plain)

    def estimate(self, scan: Scan) -> dict[str, Any]:
        """The samples go straight into the board's buffers, where its own sensors would put them."""
        self.board.poke(self._volts, scan.volts[: scan.count].tobytes())
        self.board.poke(self._amps, scan.amps[: scan.count].tobytes())
        self.scan = scan
        fields = scan.count, scan.evidence, scan.timed, scan.day, scan.ambient_c
        others, keys, bits = self.ask("estimate", *fields)
        record = {**dict.fromkeys(FIELDS), **others, "curve": scan.curve, "time": scan.time}
        for key, value in zip(keys, np.frombuffer(bytes.fromhex(bits), "<f4"), strict=True):
            record[key] = float(str(value)) if math.isfinite(value) else None  # the digits that float32 has
        return record

    def fitted_current(self, volts: float) -> float | None:
        return self.ask("call", "fitted_current", volts)

    def state(self) -> dict[str, Any]:
        return self.ask("call", "state")

    def trend(self) -> dict[str, Any] | None:
        return self.ask("call", "trend")

    def close(self) -> None:
        self.board.stop()

    def ask(self, name: str, *arguments: Any) -> Any:
        """Call a function of the agent, with and for JSON values."""
        self.board.write(json.dumps([name, arguments], ensure_ascii=False).encode() + b"\n")
        reply = json.loads(self.board.read_line())
        if "refused" in reply:
            raise UserError(reply["refused"])
        self.wish = reply["wish"]
        return reply["result"]
