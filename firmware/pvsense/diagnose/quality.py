"""Judges a fit's residual against what is usual for this module and these sensors."""

from pvsense.diagnose.filters import Scale
from pvsense.fit.parameters import DRIFT, SOURCE, TEMP
from pvsense.model.laws import relative_temperature

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvsense.diagnose.fitting import Fitter

CLEAN = 0
DOUBTFUL = 1  # worse than usual, but within what healthy modules do
MISFIT = 2
FLICKER = 3  # the light changed too much, or too unevenly, to correct
TOO_HOT = 4  # so little voltage that no working module is that hot

HOTTEST = relative_temperature(100.0)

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
        drift = abs(x[DRIFT])
        if drift and drift > _MOST_DRIFT * light and drift > rms:
            return FLICKER
        # The model's error grows with the light and the sensors' noise does not.
        self._last = rms / (0.3 + 0.7 * light)
        usual = self.usual.value
        known = self.usual.count >= _KNOWN_AFTER
        grade = CLEAN
        if known and self._last > 2.2 * usual and rms > _DOUBTFUL_FROM * light:
            grade = MISFIT if self._last > self._factor * usual and rms > self._floor * light else DOUBTFUL
        elif not known and rms > _ANY_MODULE * light:
            grade = MISFIT
        if grade == MISFIT:
            if drift > _LEAST_DRIFT * light and drift > 0.5 * rms:
                return FLICKER
            if self._last > _NEVER_NOISE or rms > 1.6 * fitter.noise():
                return MISFIT
            grade = DOUBTFUL if known else CLEAN
        return TOO_HOT if x[TEMP] > HOTTEST else grade

    def learn(self) -> None:
        """Count the scan last graded as usual."""
        self.usual.add(self._last)


def window_residuals() -> Residuals:
    return Residuals(0.004, 4.0)


def sweep_residuals() -> Residuals:
    return Residuals(0.007, 2.5)
