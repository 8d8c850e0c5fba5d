"""The first sweeps in good light, from which the module's own ideality and healthy Rs and Rsh come."""

from math import sqrt

from pvsense.diagnose.filters import median, spread

SWEEPS = 10
_MEDIAN_ERROR = 1.25 / sqrt(SWEEPS)
_USUAL_KNEE = 0.0006  # what is assumed to be there when noise hides it

# The peak's current, as a share of rated Isc: 0.55 is 60 % of full sun. A site or a season that never
# offers that must still be commissioned in the end.
_GOOD_LIGHT = 0.55
_FAIR_LIGHT = 0.3
_PATIENCE = 1500  # scans in fair light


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

    def add(
        self, a0: float, rs: float, rs_per_a0: float, g: float, dim: float, t: float, knee: float
    ) -> None:
        self.idealities.append(a0)
        self.series.append(rs)
        self.series_per_ideality.append(rs_per_a0)
        self.shunts.append(g)
        self.dims.append(dim)
        self.temperatures.append(t)
        self.knees.append(knee)

    def finish(self) -> "tuple[float, ...]":
        """The ideality's error; Rs, its error and the shunt; the dimness and t of those; the knee."""
        a0 = median(self.idealities)
        # Each sweep's Rs, as it would have been with the common ideality.
        series = [
            rs + k * (a0 - own) for rs, k, own in zip(self.series, self.series_per_ideality, self.idealities)
        ]
        result = (
            spread(self.idealities) * _MEDIAN_ERROR,
            median(series),
            spread(series) * _MEDIAN_ERROR,
            median(self.shunts),
            median(self.dims),
            median(self.temperatures),
            sqrt(max(median(self.knees), 0.0) + min(spread(self.knees) * _MEDIAN_ERROR, _USUAL_KNEE**2)),
        )
        self._clear()
        return result
