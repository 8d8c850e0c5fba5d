"""What a method leaves behind for the record."""

from pvsense.diagnose import quality
from pvsense.diagnose.record import MISMATCH, NO_FIT, OK, UNSTABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pvsense.diagnose.fitting import Fitter
    from pvsense.model.laws import Law
    from pvsense.scan import Scan

STATUS_OF_GRADE = {
    quality.CLEAN: OK,
    quality.DOUBTFUL: OK,
    quality.MISFIT: MISMATCH,
    quality.FLICKER: UNSTABLE,
    quality.TOO_HOT: MISMATCH,
}


class Method:
    """After `run`: `status` and, if that is ok, the estimates and their variances, in the rating's units.

    `x` and `rms` are the fit as it passes through the samples, under `law`. `light` is G / 1000 W/m².
    """

    law: "Law"

    def __init__(self, fitter: "Fitter", power_limit: float, half_width: "float | None") -> None:
        self.fitter = fitter
        self.power_limit = power_limit
        self.half_width = half_width
        self.windows = quality.window_residuals()
        self.sweeps = quality.sweep_residuals()
        self.status = NO_FIT
        self.x: "list[float]" = []
        self.rms = 0.0
        self.light = self.t = 1.0
        self.rs, self.g = fitter.rating.rs, fitter.rating.g
        self.light_var = self.t_var = self.rs_var = self.g_var = 0.0

    def see_light(self, peak_current: float) -> None:
        """Hear of each scan before any gate, with the current at its peak as a share of rated Isc."""

    def needs_sweep(self) -> bool:
        """Whether the next scan should be a sweep, whatever the schedule."""
        return False

    def run(self, scan: "Scan") -> "Iterator[None]":
        """Estimate from the loaded scan, pausing between fits."""
        raise NotImplementedError

    def resume(self) -> None:
        """Derive what is not saved from what has just been loaded."""
