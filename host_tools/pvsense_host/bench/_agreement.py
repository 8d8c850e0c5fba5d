"""The emulated board's float32 and fixed point, against float64 on the host."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

from pvsense.model.module import Module
from pvsense_host import firmware_build
from pvsense_host.curve import Curve, Floats
from pvsense_host.emulator.board import Emulator
from pvsense_host.replay.rp2040 import EmulatedRuntime
from pvsense_host.replay.runner import LocalRuntime, replay


@dataclass(frozen=True)
class Differences:
    """An entry for each record that is `ok` on either runtime; infinite where it is not on both."""

    kelvin: Floats
    percent: Floats
    milliohms: Floats

    def share_within(self, kelvin: float, percent: float, milliohms: float) -> float:
        return float(
            np.mean((self.kelvin <= kelvin) & (self.percent <= percent) & (self.milliohms <= milliohms))
        )


def differences(curves: list[Curve], module: Module, method: str) -> Differences:
    """Each runtime replays the curves by itself, with its own learning and wishes."""
    runs = (replay(curves, kind(module, {"method": method})) for kind in (LocalRuntime, EmulatedRuntime))
    rows = []
    for (_, host), (_, board) in zip(*runs, strict=True):
        if host["status"] == board["status"] == "ok":
            kelvin = board["cell_temp_c"] - host["cell_temp_c"]
            share = board["irradiance_w_m2"] / host["irradiance_w_m2"] - 1
            rows.append((kelvin, 100 * share, 1000 * (board["rs_ohm"] - host["rs_ohm"])))
        elif "ok" in (host["status"], board["status"]):
            rows.append((np.inf,) * 3)
    return Differences(*np.abs(rows).T)


def lambert_error(sixty_fourths: Iterable[int]) -> float:
    """The greatest relative error of W(eˣ) on the board, at these x times 64."""
    board = Emulator(firmware_build.build(only=["pvsense.model.lambert"], main=False))
    board.exec("from array import array\nfrom pvsense.model.lambert import omega")
    points = list(sixty_fourths)
    found: list[float] = []
    for start in range(0, len(points), 500):
        bits = board.eval(f"bytes(array('f', (omega(n / 64) for n in {points[start : start + 500]}))).hex()")
        found += np.frombuffer(bytes.fromhex(bits), "<f4").tolist()
    return float(np.abs(np.array(found) / wrightomega(np.array(points) / 64) - 1).max())
