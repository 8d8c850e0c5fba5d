"""What an anchor scan gets wrong on this module, learnt by fitting each sweep's window again on its own."""

from pvsense.diagnose.carried import Hint
from pvsense.diagnose.filters import Line, Scale
from pvsense.diagnose.fitting import WEATHER, WITH_BOTH, WITH_SERIES, drop_anchor
from pvsense.fit.parameters import SERIES, SHUNT, SOURCE, TEMP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pvsense.diagnose.fitting import Fitter
    from pvsense.model.laws import Law


class Corrections:
    """`source` (a share) and `series` are lines in dimness, to be added to its results.

    Its t needs none, as open circuit tells T better than a whole curve does. `temperature_noise` is how far
    the two scatter about their usual difference, which is the one anchor sample's doing.
    """

    def __init__(self) -> None:
        self.source = Line(0.004, 0.004, 0.0001)
        self.series = Line(0.003, 0.003, 0.00005)
        self.temperature = Line(0.001, 0.001, 0.00001)
        self.temperature_noise = Scale(0.0, 50)
        self.series_hint = Hint()
        self.shunt_hint = Hint()

    def loosen(self) -> None:
        """A resistance has stepped, which moves the window along the curve."""
        self.source.level_var += 1e-6
        self.series.level_var += 1e-6

    def learn(
        self, fitter: "Fitter", law: "Law", whole: "list[float]", g: float, dim: float
    ) -> "Iterator[None]":
        """The fitter holds the window and anchor of the sweep that was fitted as `whole`."""
        kernel = fitter.kernel
        x = whole[:SHUNT] + [g, 1.0, 0.0]
        if not fitter.fit(law, x, WITH_SERIES, 1 << SHUNT):
            return
        variance = fitter.rms * fitter.rms
        source_var = kernel.covariance(SOURCE, SOURCE) * variance / x[SOURCE] ** 2
        self.source.add(dim, whole[SOURCE] / x[SOURCE] - 1.0, source_var + 2e-6)
        noise = (1.25 * self.temperature_noise.value) ** 2
        series_var = kernel.covariance(SERIES, SERIES) * variance + noise * (law.slope / x[SOURCE]) ** 2
        self.series.add(dim, whole[SERIES] - x[SERIES], series_var + 3e-7)
        noise += kernel.covariance(TEMP, TEMP) * variance
        self.temperature_noise.add(self.temperature.add(dim, whole[TEMP] - x[TEMP], noise + 1e-7))
        if kernel.solve(WITH_BOTH) >= 0.0:
            self.shunt_hint.teach(dim, kernel.step[SHUNT], kernel.covariance(SHUNT, SHUNT) * variance)
        yield
        fitter.load(drop_anchor(fitter.scan))
        if fitter.fit(law, x, WEATHER, 1 << SERIES) and kernel.solve(WITH_SERIES) >= 0.0:
            self.series_hint.teach(dim, kernel.step[SERIES], kernel.covariance(SERIES, SERIES) * variance)
