"""Judges a fit's residual against what is usual for this module and these sensors."""

from pvsense.diagnose.filters import Scale
from pvsense.diagnose.fitting import WITH_IDEALITY
from pvsense.fit.parameters import DRIFT, IDEALITY, SOURCE, TEMP
from pvsense.model.laws import relative_temperature

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvsense.diagnose.fitting import Fitter
    from pvsense.model.laws import Law

CLEAN = 0
DOUBTFUL = 1  # worse than usual, but within what healthy modules do
MISFIT = 2
FLICKER = 3  # the light changed too much, or too unevenly, to correct
TOO_HOT = 4  # so little voltage that no working module is that hot

HOTTEST = relative_temperature(100.0)

# Cells lost to a shorted diode read as heat, but sharpen the knee where heat would blunt it.
LOST_CELLS_HEAT = relative_temperature(60.0)
_LOST_CELLS_IDEALITY = 0.78

# Shares of the light-generated current.
_DOUBTFUL_FROM = 0.0015
_ANY_MODULE = 0.01  # the misfit limit until the module's own residual is known
_NEVER_NOISE = 0.04
_MOST_DRIFT = 0.03  # either side of the scan's middle
_LEAST_DRIFT = 0.002

_KNOWN_AFTER = 4


class Residuals:
    """The usual residual of one kind of scan. A misfit is over `floor`, and `factor` times the usual."""

    def __init__(self, floor: float, factor: float) -> None:
        self.usual = Scale(0.001)
        self._floor = floor
        self._factor = factor
        self._last = 0.0

    def grade(self, fitter: "Fitter", x: "list[float]") -> int:
        light, rms = x[SOURCE], fitter.rms
        if x[DRIFT] and abs(x[DRIFT]) > _MOST_DRIFT * light and abs(x[DRIFT]) > rms:
            return FLICKER
        # The model's error grows with the light and the sensors' noise does not.
        self._last = rms / (0.3 + 0.7 * light)
        grade = CLEAN
        if self.usual.count < _KNOWN_AFTER:
            if rms > _ANY_MODULE * light:
                grade = self._explain(fitter, x, CLEAN)
        elif self._last > 2.2 * self.usual.value and rms > _DOUBTFUL_FROM * light:
            grade = DOUBTFUL
            if self._last > self._factor * self.usual.value and rms > self._floor * light:
                grade = self._explain(fitter, x, DOUBTFUL)
        return TOO_HOT if grade < MISFIT and x[TEMP] > HOTTEST else grade

    def _explain(self, fitter: "Fitter", x: "list[float]", if_noise: int) -> int:
        """A residual that is too large comes from changing light, from the curve's shape, or from noise."""
        drift = abs(x[DRIFT])
        if drift > _LEAST_DRIFT * x[SOURCE] and drift > 0.5 * fitter.rms:
            return FLICKER
        return MISFIT if self._last > _NEVER_NOISE or fitter.rms > 1.6 * fitter.noise() else if_noise

    def learn(self) -> None:
        """Count the scan last graded as usual."""
        self.usual.add(self._last)


def lost_cells(fitter: "Fitter", law: "Law", x: "list[float]") -> bool:
    """Whether the sweep just fitted as `x` is the smooth curve of fewer cells."""
    before = fitter.rms
    fitter.fit(law, x, WITH_IDEALITY)
    return x[IDEALITY] < _LOST_CELLS_IDEALITY and fitter.rms < min(0.5 * before, 0.007 * x[SOURCE])


def window_residuals() -> Residuals:
    return Residuals(0.004, 4.0)


def sweep_residuals() -> Residuals:
    return Residuals(0.007, 2.5)
