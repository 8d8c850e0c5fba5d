"""A summary of each day, and the yearly trend of ΔRs that follows from them."""

from math import sqrt

from pvsense.diagnose.filters import ridge
from pvsense.diagnose.saved import Saved
from pvsense.model.laws import celsius

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DAY_VERSION = 1
LEAST_READINGS = 3  # for a day to count in the trend
LEAST_DAYS = 14
LEAST_SPAN_DAYS = 30

_DAYS_A_YEAR = 365.25
# What is left of Rs's dependence on temperature after the baseline has taken its part. Over less than a
# year it cannot be told from ageing, and the interval says so.
_SEASON_SD = 0.03


class Trend(Saved):
    """A regression of daily ΔRs on time and temperature, held as running means and sums of products."""

    SAVED = "days first last means sums previous differences"

    def __init__(self) -> None:
        self.days = self.first = self.last = 0
        self.means = [0.0] * 3
        self.sums = [0.0] * 6  # of years (x), t (z) and ΔRs (y): xx, xz, zz, xy, zy, yy
        self.previous = [0.0] * 2
        self.differences = [0.0] * 3  # from day to day: zz, zy, yy

    def add(self, day: int, t: float, delta: float) -> None:
        if self.days:
            z, y = t - self.previous[0], delta - self.previous[1]
            self.differences = [a + b for a, b in zip(self.differences, (z * z, z * y, y * y))]
        else:
            self.first = day
        self.previous = [t, delta]
        self.last = day
        self.days += 1
        x, z, y = (a - b for a, b in zip(((day - self.first) / _DAYS_A_YEAR, t, delta), self.means))
        self.means = [mean + step / self.days for mean, step in zip(self.means, (x, z, y))]
        weight = 1.0 - 1.0 / self.days
        self.sums = [a + weight * b for a, b in zip(self.sums, (x * x, x * z, z * z, x * y, z * y, y * y))]

    def slope(self) -> "tuple[float, float] | None":
        """ΔRs a year, and half its 95 % interval."""
        if self.days < LEAST_DAYS or self.last - self.first < LEAST_SPAN_DAYS:
            return None
        xx, xz, zz, xy, zy, yy = self.sums
        zz += 1e-9
        per_year, per_t, _ = ridge(xx, xz, zz, xy, zy)
        left = max(yy - per_year * xy - per_t * zy, 1e-5 * yy, 1e-14)
        # Days that err alike count as fewer (the Durbin-Watson ratio gives their likeness).
        dzz, dzy, dyy = self.differences
        ratio = min(max((dyy - 2.0 * per_t * dzy + per_t * per_t * dzz) / left, 4.0 / self.days), 2.0)
        repeats = (4.0 - ratio) / ratio
        variance = left / (self.days - 3) * repeats
        zz += variance / (_SEASON_SD * _SEASON_SD)
        per_year, _, determinant = ridge(xx, xz, zz, xy, zy)
        student = 1.96 + 3.0 / max(self.days / repeats - 3.0, 1.0)
        return per_year, student * sqrt(variance * zz / determinant)


class History(Saved):
    """`day` counts from 1970 once a date has been seen (`dated`), and from the first day until then."""

    SAVED = "day dated scans readings totals trend"

    def __init__(self, ohms: float) -> None:
        self._ohms = ohms
        self.day = 0
        self.dated = False
        self.trend = Trend()
        self.summary: "dict[str, Any] | None" = None
        self._start_day()

    def _start_day(self) -> None:
        self.scans = self.readings = 0
        self.totals = [0.0] * 5

    def see_date(self, day: int, health: str) -> None:
        """A scan bears a date other than `day`."""
        if self.dated:
            self.end_day(health)
        if not self.dated or day < self.trend.last:
            # The clock has just been set, or set back: the days so far keep their distance from today.
            self.trend.first += day - self.day
            self.trend.last += day - self.day
        self.day, self.dated = day, True

    def add(self, light: float, t: float, delta: float, g: float) -> None:
        self.readings += 1
        totals = self.totals
        totals[0] += light
        totals[1] += t - 1.0
        totals[2] += delta
        totals[3] += delta * delta
        totals[4] += g

    def end_day(self, health: str) -> None:
        if not self.scans:
            return
        count, ohms = self.readings, self._ohms
        light, warmth, delta, square, g = (total / (count or 1) for total in self.totals)
        self.summary = {
            "type": "day",
            "v": DAY_VERSION,
            "day": self.day,
            "dated": self.dated,
            "scans": self.scans,
            "readings": count,
            "irradiance_w_m2": 1000.0 * light if count else None,
            "cell_temp_c": celsius(1.0 + warmth) if count else None,
            "delta_rs_ohm": delta * ohms if count else None,
            "delta_rs_sd_ohm": sqrt(abs(square - delta * delta)) * ohms if count > 1 else None,
            "rsh_ohm": ohms / g if count else None,
            "health": health,
        }
        if count >= LEAST_READINGS:
            self.trend.add(self.day, warmth, delta)
        self.day += 1
        self._start_day()

    def yearly_trend(self) -> "dict[str, Any] | None":
        found = self.trend.slope()
        if found is None:
            return None
        per_year, half = found[0] * self._ohms, found[1] * self._ohms
        return {
            "ohm_per_year": per_year,
            "low_ohm_per_year": per_year - half,
            "high_ohm_per_year": per_year + half,
            "days": self.trend.days,
            "span_days": self.trend.last - self.trend.first,
        }
