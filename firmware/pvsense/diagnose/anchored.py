"""The anchored method: each kind of scan measures what it can see, and filters carry the rest.

sweep   G, T, Rs, Rsh; in commissioning also the ideality
anchor  G, T, Rs; the open-circuit sample is what parts T from Rs
window  G, T
"""

from pvsense.diagnose import commissioning, quality
from pvsense.diagnose.baseline import Baseline, dimness
from pvsense.diagnose.carried import SeriesFilter, ShuntFilter
from pvsense.diagnose.corrections import Corrections
from pvsense.diagnose.fitting import MIN_SAMPLES, WEATHER, WITH_BOTH, WITH_SERIES, clamp
from pvsense.diagnose.health import LEAST_SHUNT, LEAST_STEP, Health
from pvsense.diagnose.method import STATUS_OF_GRADE, Method
from pvsense.diagnose.record import MISMATCH, NO_FIT, OK, UNSTABLE
from pvsense.fit.parameters import IDEALITY, SERIES, SHUNT, SOURCE, TEMP
from pvsense.model import laws
from pvsense.scan import ANCHOR, SWEEP, WINDOW

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pvsense.diagnose.fitting import Fitter
    from pvsense.scan import Scan

JUDGING_LIGHT = 0.35  # resistances are learnt and judged only above this
_SHADE_LIGHT = 0.2  # below this the sun is low, and shadows are no news

# A knee that is off by 1 % of Isc moves the window by less than this share of Voc. A greater jump is a
# fault or a shadow, and only a sweep can say which.
_JUMP = 0.012
_WINDOW_JUMP = 0.04  # the same without an anchor

# How variance passes to the estimates in full sun: from the ideality and the shunt, by the model; and from
# the knee's departure, as it does in simulated modules whose cells differ.
_RS_PER_A = 3.0
_T_PER_A = 0.1
_LIGHT_PER_SHUNT = 0.3
_RS_PER_KNEE = 8.5
_T_PER_KNEE = 0.5
_LIGHT_PER_KNEE = 1.2
_SHUNT_PER_KNEE = 50.0
_DELTA_PER_KNEE = 0.2
_DOUBT_SHARE = 0.12  # the baseline's doubt is sized for alarms, and so is generous

# From the mean scatter of a window's T about its sweep's, which shares a third of that sample's error.
_ANCHOR_NOISE = 2.2
_KNEE_T_VAR = 1e-6  # so much of it (0.3 K) may come from the knee, and not from the sample
_LARGE_SHUNT = 0.03
_SHUNT_EVERY = 4  # the window is asked about the shunt on one anchor scan in so many

# Sweeps asked for outside the schedule: a reserve, refilled by each usable scan.
_RESERVE = 8.0
_REFILL = 0.04


class Anchored(Method):
    """Besides the estimates, leaves `delta` (ΔRs against the baseline), its variance, and `expected_g`.

    That is the healthy module's shunt in the latest light.
    """

    def __init__(self, fitter: "Fitter", power_limit: float, half_width: "float | None") -> None:
        super().__init__(fitter, power_limit, half_width)
        rating = fitter.rating
        self.a0 = rating.a
        self.a0_sd = 0.08 * rating.a
        self.healthy_g = self.expected_g = rating.g
        self.knee = 0.001  # how far the module's curve departs from any single diode's, as a share of Isc
        self.commissioning = commissioning.Commissioning()
        self.baseline = Baseline(rating.rs)
        self.series = SeriesFilter()
        self.shunt = ShuntFilter(rating.g)
        self.corrections = Corrections()
        self.health = Health()
        self.reserve = _RESERVE
        self.curiosity = 2  # 2: a sweep is needed; 1: it would help; 0: neither
        self.turn = 0
        self.delta = self.delta_var = self.dim = self._measured = self._carried_g = 0.0
        self._peak_current = 1.0
        self.resume()

    def resume(self) -> None:
        rating = self.fitter.rating
        self.baseline.resume()
        g = self._full_sun_g = self.healthy_g * (1.0 + self.baseline.dim)
        self.law = laws.datasheet_law(rating, self.a0, g)
        self._rated_source = rating.source if rating.own_circuit else 1.0 + self.baseline.rs * g
        self._rs_doubt = _RS_PER_A * self.a0_sd**2 + _RS_PER_KNEE * self.knee**2
        self._t_doubt = _T_PER_A * self.a0_sd**2 + _T_PER_KNEE * self.knee**2

    def see_light(self, peak_current: float) -> None:
        self._peak_current = peak_current
        self.curiosity = 0
        if not self.baseline.ready:
            self.commissioning.see_light(peak_current)
            self.curiosity = 2 if self.commissioning.bright else 0

    def needs_sweep(self) -> bool:
        return self.curiosity > 0 and self.reserve >= (1.0 if self.curiosity == 2 else _RESERVE / 2)

    def run(self, scan: "Scan") -> "Iterator[None]":
        swept = scan.evidence == SWEEP
        guess = self._peak_current * 1.08
        dim = dimness(guess)
        offset = 0.0 if swept else self.corrections.series.at(dim)
        rs = self.baseline.expected(dim, self.t) + self.series.delta - offset
        x = self.x = self.fitter.start(self.law, self.t, clamp(rs, SERIES), self.shunt.at(guess))
        self.status = NO_FIT
        if x[TEMP] > quality.HOTTEST and (swept or scan.evidence == ANCHOR):
            self.status = MISMATCH
            self.health.lost_volts = True
        elif swept:
            yield from self._sweep(scan, x, dim)
        else:
            self._window(x, dim, offset, scan.evidence == ANCHOR)
        if self._peak_current > _SHADE_LIGHT:
            self._conclude(swept)

    def _conclude(self, swept: bool) -> None:
        health = self.health
        if self.reserve < _RESERVE:
            self.reserve += _REFILL
        if self.status == OK:
            health.see_regular(swept)
        elif self.status == MISMATCH:
            # An anchor that stops short of open circuit may hide the rest of the voltage behind a step.
            kernel, scan = self.fitter.kernel, self.fitter.scan
            if scan.evidence != WINDOW and 4.0 * scan.amps[kernel.highest] > scan.amps[kernel.peak]:
                health.lost_volts = False
            health.see_distorted(swept)
            if swept:
                self.series.delta = self.series.vouched  # whatever windows said since was the shadow's doing
            if health.shade.on or health.bypass.on:
                self.curiosity = 1
        if swept:
            health.blocked = self.status == MISMATCH
        if health.needs_sweep():
            self.curiosity = 2

    def spend_sweep(self) -> None:
        self.reserve -= 1.0

    def grade(self, residuals: quality.Residuals, x: "list[float]", found: bool) -> int:
        """Sets `status` by the fit just made."""
        grade = residuals.grade(self.fitter, x)
        self.status = STATUS_OF_GRADE[grade]
        if self.status == OK and (not found or self.fitter.solver.held & WEATHER):
            self.status = NO_FIT
        self.rms = self.fitter.rms
        return grade

    def _read_fit(self, source: float, with_series: bool) -> None:
        """Take G and T, and the variances that the samples' noise alone accounts for."""
        kernel = self.fitter.kernel
        variance = self.rms * self.rms
        self.t = self.x[TEMP]
        self.light = source / (self._rated_source + self.fitter.rating.alpha * (self.t - 1.0))
        self.dim = dimness(self.light)
        self.light_var = kernel.covariance(SOURCE, SOURCE) * variance
        self.t_var = kernel.covariance(TEMP, TEMP) * variance
        self.rs_var = kernel.covariance(SERIES, SERIES) * variance if with_series else 0.0

    def _window(self, x: "list[float]", dim: float, offset: float, anchored: bool) -> None:
        fitter, corrections = self.fitter, self.corrections
        measured = anchored or not self.series.known
        if measured:
            self.turn = (self.turn + 1) % _SHUNT_EVERY
            found = fitter.fit(self.law, x, WITH_SERIES, 0 if self.turn else 1 << SHUNT)
        else:
            x[SERIES] = clamp(self.baseline.expected(dim, x[TEMP]) + self.series.delta - offset, SERIES)
            found = fitter.fit(self.law, x, WEATHER, 1 << SERIES)
        grade = self.grade(self.windows, x, found)
        if self.status != OK:
            return
        self._read_fit(x[SOURCE] * (1.0 + corrections.source.at(dim)), measured)
        self.rs = x[SERIES] + offset
        self.delta = self.rs - self.baseline.expected(self.dim, self.t)
        if anchored:
            self._measure_series(grade, False)
        elif measured:
            # Nothing has parted T from Rs yet, and the window alone reads Rs up to a third high.
            self._widen_rs((0.2 * self.rs) ** 2)
        else:
            self._carry_series(grade, dim)
        if self.status == OK:
            self.windows.learn()
            self._carry_shunt()
            if anchored and not self.turn and self.light > JUDGING_LIGHT:
                self._hear_shunt(dim)
            self._finish(False)

    def _widen_rs(self, variance: float) -> None:
        """An error in the voltage at one end of the scan is an error in both Rs and T."""
        self.rs_var += variance
        lever = 0.9 * self.light / self.law.slope
        self.t_var += variance * lever * lever

    def _measure_series(self, grade: int, swept: bool) -> None:
        """Put the scan's Rs through the filter. One that the filter does not take is reported as it is."""
        series = self.series
        noise = series.noise(self.light, self.rs_var)
        surprise = self.delta - series.delta
        if not series.known or self.light <= JUDGING_LIGHT or series.is_outlier(surprise, noise):
            self._leave_unfiltered(grade, swept)
            return
        if not swept:
            self._blame_anchor(surprise, noise)
        if grade == quality.CLEAN and self.baseline.ready:
            self.baseline.add(self.dim, self.t, self.rs)
        series.add(surprise, noise, self.light)
        self.rs += series.delta - self.delta
        self.delta = series.delta
        self.rs_var = series.variance

    def _leave_unfiltered(self, grade: int, swept: bool) -> None:
        series = self.series
        noise = series.noise(self.light, self.rs_var)
        self._widen_rs(noise - self.rs_var)
        if not series.known:
            series.reset(self.delta, noise + (0.1 * self.rs / self.light) ** 2)
        elif series.is_outlier(self.delta - series.delta, noise):
            self._meet_outlier(self.delta - series.delta, noise, grade, swept)

    def _blame_anchor(self, surprise: float, noise: float) -> None:
        """As far as Rs's surprise is noise in the open-circuit sample, T is off with it."""
        t_var = _ANCHOR_NOISE * self.corrections.temperature_noise.value
        t_var *= t_var
        if t_var > _KNEE_T_VAR:
            lever = self.light / self.law.slope
            share = (t_var - _KNEE_T_VAR) / (noise * lever * lever)
            share = share if share < 0.9 else 0.9
            self.t -= share * lever * surprise
            t_var *= 1.0 - share
        self.t_var += 0.5 * t_var

    def _meet_outlier(self, surprise: float, noise: float, grade: int, swept: bool) -> None:
        size = abs(surprise) * self.light
        jump = size > _JUMP
        if jump and surprise > 0.0 and (grade != quality.CLEAN or (self.health.blocked and not swept)):
            self.status = MISMATCH
            self.health.lost_volts = False
            self.curiosity = 2
        elif self.light > JUDGING_LIGHT:
            needed = (1 if swept else 4) if jump else 2
            if self.series.add_outlier(surprise, noise, self.light, needed):
                if abs(surprise) > LEAST_STEP:
                    self.baseline.restart()
                    self.corrections.loosen()
            elif jump:
                self.status = UNSTABLE
                self.curiosity = 2
            elif size > LEAST_STEP:
                self.curiosity = self.curiosity or 1

    def _carry_series(self, grade: int, dim: float) -> None:
        kernel, series, hint = self.fitter.kernel, self.series, self.corrections.series_hint
        series.wait(self.light)
        self._widen_rs(series.variance + 0.5 * series.noise(self.light, 0.0))
        self.rs_var = series.variance
        if self.light < JUDGING_LIGHT or kernel.solve(WITH_SERIES | self.fitter.drift) < 0.0:
            return
        outlier = hint.hear(dim, kernel.step[SERIES], kernel.covariance(SERIES, SERIES) * self.rms * self.rms)
        if outlier and abs(hint.surprise) * self.light > _WINDOW_JUMP:
            self.status = MISMATCH if grade != quality.CLEAN or self.health.blocked else UNSTABLE
            self.curiosity = 2
        elif abs(hint.lean) * self.light > _JUMP:
            self.curiosity = self.curiosity or 1

    def _carry_shunt(self) -> None:
        self.g = self._carried_g = self.shunt.at(self.light)
        self.g_var = self.shunt.line.variance(self.light)

    def _hear_shunt(self, dim: float) -> None:
        """Move this record's shunt towards the window's, as far as the window has earned."""
        kernel, hint = self.fitter.kernel, self.corrections.shunt_hint
        if kernel.solve(WITH_BOTH | self.fitter.drift) < 0.0:
            return
        if not hint.hear(dim, kernel.step[SHUNT], kernel.covariance(SHUNT, SHUNT) * self.rms * self.rms):
            gain = self.g_var / (self.g_var + hint.noise)
            self.g = clamp(self.g + gain * hint.surprise, SHUNT)
            self.g_var = gain * hint.noise
        if hint.lean > LEAST_SHUNT:
            self.curiosity = self.curiosity or 1

    def _sweep(self, scan: "Scan", x: "list[float]", dim: float) -> "Iterator[None]":
        fitter = self.fitter
        freed = x[:]
        commissioned = not self.baseline.ready and self.commissioning.take(self, freed)
        if commissioned:
            x[:] = freed  # the next fit's best start, now that the law has moved towards its ideality
            x[IDEALITY] = 1.0
            self.resume()
            if self.commissioning.bright == 2:
                self.reserve = min(self.reserve + 1.0, _RESERVE)  # only the failed tries are paid for
            if self.baseline.ready:
                self.curiosity = 0
        yield
        grade = self.grade(self.sweeps, x, fitter.fit(self.law, x, WITH_BOTH))
        if self.status == OK:
            self._read_fit(x[SOURCE], True)
            g_var = fitter.kernel.covariance(SHUNT, SHUNT) * self.rms * self.rms
        lost = grade == quality.TOO_HOT
        if grade in (quality.DOUBTFUL, quality.MISFIT) and x[TEMP] > quality.LOST_CELLS_HEAT:
            yield
            lost = quality.lost_cells(fitter, self.law, x[:])
        if lost or self.status != OK:
            if lost or self.status == MISMATCH:
                self.status = MISMATCH
                self.health.lost_volts = lost
            return
        self.rs = x[SERIES]
        self.delta = self._measured = self.rs - self.baseline.expected(self.dim, self.t)
        if commissioned:
            self.series.reset(self.delta, self.series.noise(self.light, self.rs_var))
        else:
            self._measure_series(grade, True)
        if self.status != OK:
            return
        if not self.health.series.seen or self.health.series.on:
            self.sweeps.learn()  # not while a suspicion waits for a clean sweep
        self.series.vouched = self.series.delta
        self.shunt.add(self.light, x[SHUNT], g_var)
        if abs(self.shunt.surprise) > 0.75 * LEAST_SHUNT:
            self.curiosity = 2
        self._carry_shunt()
        if self.shunt.repeats:
            self.g, self.g_var = x[SHUNT], g_var
        self._finish(grade == quality.CLEAN)
        if not self.shunt.repeats and self.light > _SHADE_LIGHT and fitter.has_time():
            yield
            part = fitter.window_of(scan, self.law, x, self.power_limit, self.half_width)
            if part.count > MIN_SAMPLES and fitter.load(part):
                yield
                yield from self.corrections.learn(fitter, self.law, x, self.g, dim)

    def _finish(self, confirming: bool) -> None:
        """Pass the scan on to be judged, and add what is uncertain in the model to the variances."""
        light = self.light
        self.expected_g = self._full_sun_g * light
        if self.baseline.ready and light > JUDGING_LIGHT:
            self._judge(confirming)
        knee = self.knee * self.knee
        square = light * light
        doubt = self.baseline.doubt
        self.delta_var = self.rs_var + _DOUBT_SHARE * doubt * doubt + _DELTA_PER_KNEE * knee
        doubt = self.baseline.dim_slope * self.dim  # a true Rs does not follow the light
        self.rs_var += 0.35 * doubt * doubt + (
            self._rs_doubt if light > JUDGING_LIGHT else self._rs_doubt / square
        )
        self.t_var += self._t_doubt / square
        knee *= square
        self.light_var += _LIGHT_PER_SHUNT * self.g_var + _LIGHT_PER_KNEE * knee
        self.g_var += _SHUNT_PER_KNEE * knee

    def _judge(self, swept: bool) -> None:
        series, health = self.series, self.health
        # A healthy shunt may follow the light or not, so both are allowed for; a large one, only once.
        extra = self._carried_g - self.healthy_g - self.expected_g
        if self.healthy_g > _LARGE_SHUNT:
            extra += max(min(self.healthy_g, self.expected_g) - _LARGE_SHUNT, 0.0)
        health.see_shunt(extra + self.shunt.surprise if swept else extra, swept)
        if self.shunt.surprise > 0.75 * LEAST_SHUNT:
            return  # until it is taken into the model, a new shunt reads as series resistance
        health.set_thresholds(self._scatter() / self.light, self.baseline.doubt)
        health.see_series(self._measured if swept and self._measured < series.delta else series.delta, swept)

    def _scatter(self) -> float:
        """How far this module's Rs may stray while it is healthy, as a voltage."""
        shape, noise = 2.5 * self.sweeps.usual.value, 4.0 * self.series.scatter.value
        return shape if shape > noise else noise
