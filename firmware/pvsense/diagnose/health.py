"""The verdict. Nothing is named until it has lasted and sweeps have confirmed it."""

from pvsense.diagnose.record import BYPASS_DIODE, LEARNING, OK, SERIES_RESISTANCE, SHADED, SHUNTED

# Thresholds, in units of Voc and Isc, where 0.01 of either costs about 1 % of the power.
LEAST_STEP = 0.004
_LEAST_CREEP = 0.012  # higher, since a healthy module's fitted Rs drifts with the seasons
LEAST_SHUNT = 0.025

_RECENT_SCANS = 200.0


class Alarm:
    """On after `scans` that show the fault, `sweeps` of them sweeps; off after `calm` that do not."""

    def __init__(self, scans: int, sweeps: int, calm: int) -> None:
        self.on = False
        self.seen = self.confirmed = self.calm = 0
        self._scans, self._sweeps, self._calm = scans, sweeps, calm

    def see(self, present: bool, swept: bool) -> None:
        if present:
            self.calm = 0
            if not self.on:
                self.seen += 1
                self.confirmed += swept
                self.on = self.seen >= self._scans and self.confirmed >= self._sweeps
        elif self.seen:
            self.calm += 1
            if self.calm >= self._calm or (swept and not self.on):
                self.on = False
                self.seen = self.confirmed = self.calm = 0

    def needs_sweep(self) -> bool:
        """The confirming sweeps are spread over the wait."""
        if self.on or self.calm or self.confirmed >= self._sweeps:
            return False
        return self.seen * self._sweeps >= self._scans * self.confirmed + 2 * self._sweeps


class Health:
    """`recent` follows ΔRs slowly, so that a step stands out against it. The reported ΔRs never uses it.

    A series alarm clears when ΔRs falls below `limit`, halfway back, or steps down as a repair makes it.
    """

    def __init__(self) -> None:
        self.series = Alarm(30, 2, 10)
        self.shunt = Alarm(20, 3, 10)
        self.shade = Alarm(5, 2, 3)
        self.bypass = Alarm(10, 2, 3)
        self.recent = self.limit = 0.0
        self.set_thresholds(0.0, 0.0)
        self.lost_volts = False  # what the last distorted sweep or anchor showed
        self.blocked = False  # the last sweep was distorted

    def verdict(self, commissioned: bool) -> str:
        if self.bypass.on:
            return BYPASS_DIODE
        if self.shunt.on:
            return SHUNTED
        if self.series.on:
            return SERIES_RESISTANCE
        if self.shade.on:
            return SHADED
        return OK if commissioned else LEARNING

    def needs_sweep(self) -> bool:
        for alarm in (self.series, self.shunt, self.shade, self.bypass):
            if alarm.seen and alarm.needs_sweep():
                return True
        return False

    def see_distorted(self, swept: bool) -> None:
        self.shade.see(not self.lost_volts, swept)
        self.bypass.see(self.lost_volts, swept)

    def see_regular(self, swept: bool) -> None:
        if self.shade.seen or self.bypass.seen:
            self.shade.see(False, swept)
            self.bypass.see(False, swept)

    def see_series(self, delta: float, swept: bool) -> None:
        """The thresholds are a quarter lower while a suspicion lasts."""
        series = self.series
        if series.on:
            series.see(delta > self.limit and (delta > self.creep or delta > self.recent - self.step), swept)
            if not series.on:
                self.recent = delta
        else:
            series.see(self._raised(delta, 0.75 if series.seen else 1.0), swept)
            if series.on:
                self.limit = min(self.recent + 0.5 * self.step, 0.6 * self.creep)
                self.recent = delta
        if not series.seen or (series.on and not series.calm):
            self.recent += (delta - self.recent) / _RECENT_SCANS

    def _raised(self, delta: float, share: float) -> bool:
        step = share * self.step
        return delta + delta > step and (delta - self.recent > step or delta > share * self.creep)

    def set_thresholds(self, floor: float, doubt: float) -> None:
        """`floor` is what the module's own scatter may reach, and `doubt` the baseline's error."""
        self.step = (floor if floor > LEAST_STEP else LEAST_STEP) + doubt
        self.creep = (floor if floor > _LEAST_CREEP else _LEAST_CREEP) + doubt + doubt

    def see_shunt(self, extra: float, swept: bool) -> None:
        self.shunt.see(extra > (0.75 * LEAST_SHUNT if self.shunt.seen else LEAST_SHUNT), swept)
