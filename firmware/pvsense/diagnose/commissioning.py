"""The first sweeps in good light, from which the module's own ideality and healthy Rs and Rsh come."""

from math import sqrt

from pvsense.diagnose import quality
from pvsense.diagnose.baseline import dimness
from pvsense.diagnose.filters import median, spread
from pvsense.diagnose.fitting import WITH_IDEALITY
from pvsense.diagnose.record import OK
from pvsense.fit.parameters import IDEALITY, SERIES, SHUNT, SOURCE, TEMP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvsense.diagnose.anchored import Anchored

SWEEPS = 10
_MEDIAN_ERROR = 1.25 / sqrt(SWEEPS)
_USUAL_KNEE = 0.0006  # what is assumed to be there when noise hides it

# The peak's current, as a share of rated Isc: 0.55 is 60 % of full sun. A site or a season that never
# offers that must still be commissioned in the end.
_GOOD_LIGHT = 0.55
_FAIR_LIGHT = 0.3
_PATIENCE = 1500  # scans in fair light

# Until then, sweeps in any light above this give a provisional ideality, which may be off by the share below.
_WEAK_LIGHT = 0.16
_WEAK_IDEALITY_SD = 0.03


class Commissioning:
    """Each list has an entry for each accepted sweep, and is emptied at the end."""

    def __init__(self) -> None:
        self.waited = 0
        self.bright = 0  # how many scans in a row, up to two, had good light
        self._clear()

    def _clear(self) -> None:
        self.idealities: "list[float]" = []
        self.series: "list[float]" = []
        self.series_per_ideality: "list[float]" = []
        self.shunts: "list[float]" = []
        self.dims: "list[float]" = []
        self.temperatures: "list[float]" = []
        self.knees: "list[float]" = []

    def see_light(self, peak_current: float) -> None:
        self.waited += peak_current > _FAIR_LIGHT
        enough = _GOOD_LIGHT if self.waited < _PATIENCE else _FAIR_LIGHT
        self.bright = min(self.bright + 1, 2) if peak_current > enough else 0

    def take(self, method: "Anchored", x: "list[float]") -> bool:
        """Fit the loaded sweep from `x` with the ideality free. True if that moved the method's `a0`."""
        fitter = method.fitter
        if self.bright < 2 and (self.idealities or x[SOURCE] < _WEAK_LIGHT):
            return False
        grade = method.grade(method.sweeps, x, fitter.fit(method.law, x, WITH_IDEALITY))
        if grade != quality.CLEAN or method.status != OK or fitter.solver.held >> IDEALITY & 1:
            return False
        a0 = method.a0 * x[IDEALITY]
        if x[TEMP] > quality.LOST_CELLS_HEAT and a0 < 0.7 * fitter.rating.explicit_a:
            return False  # a diode that was shorted from the start is not this module's nature
        variance = fitter.kernel.covariance(IDEALITY, IDEALITY)
        if self.bright < 2:
            noise = (variance * fitter.rms**2 + _WEAK_IDEALITY_SD**2) * a0 * a0
            gain = method.a0_sd**2 / (method.a0_sd**2 + noise)
            method.a0 += gain * (a0 - method.a0)
            method.a0_sd = max(sqrt(gain * noise), _WEAK_IDEALITY_SD * a0)
            return True
        self.idealities.append(a0)
        self.series.append(x[SERIES])
        self.series_per_ideality.append(fitter.kernel.covariance(SERIES, IDEALITY) / variance / method.a0)
        self.shunts.append(x[SHUNT])
        self.dims.append(dimness(x[SOURCE]))
        self.temperatures.append(x[TEMP])
        self.knees.append((fitter.rms**2 - fitter.noise() ** 2) / x[SOURCE] ** 2)
        method.a0 = median(self.idealities)
        if len(self.idealities) >= SWEEPS:
            self._finish(method)
        return True

    def _finish(self, method: "Anchored") -> None:
        # Each sweep's Rs, as it would have been with the common ideality.
        series = [
            rs + k * (method.a0 - own)
            for rs, k, own in zip(self.series, self.series_per_ideality, self.idealities)
        ]
        method.a0_sd = spread(self.idealities) * _MEDIAN_ERROR
        method.healthy_g = median(self.shunts)
        hidden = min(spread(self.knees) * _MEDIAN_ERROR, _USUAL_KNEE**2)
        method.knee = sqrt(max(median(self.knees), 0.0) + hidden)
        rs_sd = spread(series) * _MEDIAN_ERROR
        method.baseline.commission(median(series), rs_sd, median(self.dims), median(self.temperatures))
        method.series.scatter.restart(2.0 * rs_sd)  # what it saw so far was the ideality settling
        self._clear()
