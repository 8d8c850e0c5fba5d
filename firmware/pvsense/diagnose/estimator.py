"""Takes a scan and gives a record, and a wish for the next scan. It knows no clock, pin or file."""

from math import sqrt

from pvsense.diagnose import indicators
from pvsense.diagnose.anchored import JUDGING_LIGHT, Anchored
from pvsense.diagnose.fitting import MIN_SAMPLES, Fitter, circuit
from pvsense.diagnose.history import History
from pvsense.diagnose.record import BLANK, LEARNING, LOW_LIGHT, NO_FIT, OK, TOO_FEW_POINTS
from pvsense.diagnose.saved import Saved
from pvsense.diagnose.slopes import add_slopes
from pvsense.fit.kernels import make_kernel
from pvsense.model.diode import current
from pvsense.model.laws import Rating
from pvsense.model.stc import G_STC, T_STC, ZERO_CELSIUS
from pvsense.scan import ANCHOR, SWEEP, WINDOW

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from pvsense.diagnose.method import Method
    from pvsense.model.module import Module
    from pvsense.scan import Scan

METHODS = ("anchored", "lappalainen2020", "lappalainen2023")
STATE_VERSION = 1

LEAST_CURRENT = 0.07  # at the peak, as a share of rated Isc
_LEAST_SPAN = 0.02  # of Voc; the tracker's own ripple is narrower
_MOST_T_VAR = (25.0 / T_STC) ** 2  # samples that leave T this open are no fit
_BACK_SHEET_RISE = 3.0  # K at 1000 W/m² (Lappalainen et al. 2020, eq. 9)
_COUNT_WRAP = 1 << 29


def _checked(settings: "dict[str, Any]") -> "dict[str, Any]":
    if settings["method"] not in METHODS:
        raise ValueError("method must be one of " + ", ".join(METHODS))
    if not 0 <= settings["power_limit"] < 1:
        raise ValueError("power_limit must be at least 0 and below 1")
    for key in ("anchor_every", "sweep_every"):
        if not isinstance(settings[key], int) or settings[key] < 0:
            raise ValueError(f"{key} must be a whole number, 0 or more")
    if settings["window_volts"] is not None and not settings["window_volts"] > 0:
        raise ValueError("window_volts must be above 0")
    return settings


class Estimator(Saved):
    """`wish` is the evidence wanted next, and `urgent` says that it is wanted outside the schedule."""

    SAVED = "count kelvin_offset irradiance_gain method history"

    def __init__(
        self,
        module: "Module",
        method: str = "anchored",
        power_limit: float = 0.9,
        anchor_every: int = 1,
        sweep_every: int = 30,
        window_volts: "float | None" = None,
        kernel: "str | None" = None,
    ) -> None:
        self.settings = _checked(
            {
                "method": method,
                "power_limit": power_limit,
                "anchor_every": anchor_every,
                "sweep_every": sweep_every,
                "window_volts": window_volts,
            }
        )
        self.module = module
        self.rating = Rating(module)
        self.kernel = make_kernel(kernel)
        self._fitter = Fitter(self.rating, self.kernel)
        self.kelvin_offset = 0.0
        self.irradiance_gain = 1.0
        self.record: "dict[str, Any]" = {}
        self._fitted: "tuple[float, float, float, float, float] | None" = None
        self._begin()

    def _begin(self) -> None:
        settings = self.settings
        kind: "type[Method]" = Anchored
        if settings["method"] != "anchored":
            from pvsense.diagnose import published

            kind = (
                published.Lappalainen2020 if settings["method"] == METHODS[1] else published.Lappalainen2023
            )
        self.method = kind(self._fitter, settings["power_limit"], settings["window_volts"])
        self._anchored = self.method if isinstance(self.method, Anchored) else None
        self.history = History(self.rating.ohms)
        self.count = 0
        self.changed = False
        self._look_ahead()

    def _look_ahead(self) -> None:
        anchored = self._anchored
        self.urgent = self.method.needs_sweep()
        self.wish = SWEEP if self.urgent else WINDOW
        self.verdict = LEARNING
        if anchored:
            self.verdict = anchored.health.verdict(anchored.baseline.ready)
            every = self.settings["sweep_every"]
            if every and not self.count % every:
                self.wish, self.urgent = SWEEP, False
            elif not self.urgent:
                every = self.settings["anchor_every"]
                if every and not self.count % every:
                    self.wish = ANCHOR

    def estimate(self, scan: "Scan") -> "dict[str, Any]":
        """The record for a scan. The caller, who has a clock, fills in `fit_ms`."""
        for _ in self.steps(scan):
            pass
        return self.record

    def steps(self, scan: "Scan") -> "Iterator[None]":
        """`estimate` with a pause between fits, for a caller with other work; the result is `record`."""
        anchored, history = self._anchored, self.history
        if scan.day is not None and (scan.day != history.day or not history.dated):
            history.see_date(scan.day, self.verdict)
            self.changed = True
        history.scans += 1
        self.count = (self.count + 1) % _COUNT_WRAP
        if anchored and self.urgent and scan.evidence == SWEEP:
            anchored.spend_sweep()
        record = BLANK.copy()
        status = self._gate(scan)
        if status == OK:
            yield from self.method.run(scan)
            status = self.method.status
            if status == OK and self.method.t_var > _MOST_T_VAR:
                status = NO_FIT
        self._fitted = None
        if status == OK:
            self._fill(record, scan)
        before = self.verdict
        self._look_ahead()
        if self.verdict != before:
            self.changed = True
        record["curve"] = scan.curve
        record["time"] = scan.time
        record["status"] = status
        record["evidence"] = scan.evidence
        record["samples"] = scan.count
        record["reference"] = "baseline" if anchored and anchored.baseline.ready else "datasheet"
        record["health"] = self.verdict
        if anchored and self.verdict != OK:
            record["message"] = self._sentence()
        self.record = record

    def _gate(self, scan: "Scan") -> str:
        kernel, rating = self.kernel, self.rating
        status = OK
        if scan.count < MIN_SAMPLES:
            status = TOO_FEW_POINTS
        elif not self._fitter.load(scan):
            status = NO_FIT
        if status == OK:
            light = scan.amps[kernel.peak] / rating.amps
            if scan.volts[kernel.highest] - scan.volts[kernel.lowest] < _LEAST_SPAN * rating.volts:
                status = TOO_FEW_POINTS
        else:
            light = max(scan.amps[: scan.count] or (0.0,)) / rating.amps
        self.method.see_light(light if status == OK else 0.0)
        return LOW_LIGHT if scan.count and light < LEAST_CURRENT else status

    def _fill(self, record: "dict[str, Any]", scan: "Scan") -> None:
        method, rating, anchored = self.method, self.rating, self._anchored
        ohms, light, t = rating.ohms, method.light, method.t
        full_sun = G_STC * self.irradiance_gain
        irradiance = record["irradiance_w_m2"] = light * full_sun
        degrees = record["cell_temp_c"] = t * T_STC - ZERO_CELSIUS + self.kelvin_offset
        record["back_sheet_temp_c"] = degrees - irradiance * (_BACK_SHEET_RISE / G_STC)
        record["rs_ohm"] = (method.rs - rating.cable) * ohms
        rsh = record["rsh_ohm"] = ohms / method.g
        record["irradiance_sd_w_m2"] = sqrt(method.light_var) * full_sun
        record["cell_temp_sd_c"] = sqrt(method.t_var) * T_STC
        record["rs_sd_ohm"] = record["delta_rs_sd_ohm"] = sqrt(method.rs_var) * ohms
        record["rsh_sd_ohm"] = sqrt(method.g_var) * rsh / method.g
        record["rmse_a"] = method.rms * rating.amps

        fitted = self._fitted = circuit(method.law, method.x)
        source, u, a, _, _ = fitted
        v, i, isc = indicators.add_peak(record, rating, fitted)
        ideal = (source, u, rating.a * t, rating.rs, rating.g * light)
        delta = indicators.delta_rs(v, i, ideal)
        record["delta_rs_datasheet_ohm"] = delta * ohms
        if anchored and anchored.baseline.ready:
            baseline, delta = anchored.baseline, anchored.delta
            ideal = (source, u, a, fitted[3] - delta, anchored.expected_g())
            record["delta_rs_sd_ohm"] = sqrt(anchored.delta_var) * ohms
            record["rs_stc_ohm"] = (baseline.expected(0.0, 1.0) + delta - rating.cable) * ohms
            if light > JUDGING_LIGHT:
                self.history.add(light, t, delta, method.g)
        record["delta_rs_ohm"] = delta * ohms
        healthy_rs = ideal[3] - rating.cable
        if healthy_rs > 0.0:
            record["n_delta_rs"] = delta / healthy_rs
        indicators.add_delta_rh(record, rating, v, i, ideal)

        if scan.ambient_c is not None and self.module.noct is not None:
            degrees = indicators.temperature_from_noct(isc, rating, self.module.noct, scan.ambient_c)
            record["cell_temp_noct_c"] = degrees
            t = (degrees + ZERO_CELSIUS) / T_STC
        record["irradiance_isc_w_m2"] = G_STC * isc / (1.0 + rating.alpha * (t - 1.0))
        if scan.evidence == SWEEP:
            add_slopes(record, rating, scan, isc, a, light, method.t)

    def _sentence(self) -> str:
        from pvsense.diagnose import messages

        return messages.sentence(self.verdict, self._anchored) if self._anchored else messages.NO_VERDICT

    def health(self) -> "dict[str, Any]":
        """The verdict, its sentence, and the filtered figures behind it."""
        anchored, ohms = self._anchored, self.rating.ohms
        report = {"health": self.verdict, "message": self._sentence(), "trend": self.trend()}
        if anchored and anchored.baseline.ready:
            report["delta_rs_ohm"] = anchored.series.delta * ohms
            report["baseline_rs_stc_ohm"] = (anchored.baseline.expected(0.0, 1.0) - self.rating.cable) * ohms
            report["rsh_stc_ohm"] = ohms / anchored.shunt.at(1.0)
            report["ideality"] = anchored.a0 / self.rating.thermal
        return report

    def trend(self) -> "Any":
        """ΔRs a year with its 95 % interval, or None until there are enough days."""
        return self.history.yearly_trend()

    def end_day(self) -> None:
        """Close the day. Scans that bear a date do this by themselves."""
        self.history.end_day(self.verdict)
        self.changed = True

    def take_summary(self) -> "dict[str, Any] | None":
        """The last finished day, once."""
        summary, self.history.summary = self.history.summary, None
        return summary

    def fitted_current(self, volts: float) -> "float | None":
        """Amps on the last record's fitted curve, if it had one."""
        if self._fitted is None:
            return None
        return current(volts / self.rating.volts, *self._fitted) * self.rating.amps

    def _last(self, field: str) -> float:
        if self.record.get("status") != OK:
            raise ValueError("calibration needs the last scan to be ok: wait for steady sun")
        return self.record[field]

    def calibrate_temperature(self, degrees: float, back_sheet: bool = False) -> None:
        """Make the last record's cell, or back-sheet, temperature read `degrees` from now on."""
        estimate = self._last("back_sheet_temp_c" if back_sheet else "cell_temp_c")
        used = self._last("cell_temp_c") - (self.method.t * T_STC - ZERO_CELSIUS)
        if not abs(degrees - estimate + used) <= 25.0:
            raise ValueError(f"{degrees} C is over 25 K from the datasheet's {estimate - used:.1f} C")
        self.kelvin_offset = degrees - estimate + used
        self.changed = True

    def calibrate_irradiance(self, w_m2: float) -> None:
        """Make the last record's irradiance read `w_m2` from now on."""
        self._last("irradiance_w_m2")
        estimate = self.method.light * G_STC
        if not 0.5 <= w_m2 / estimate <= 2.0:
            raise ValueError(
                f"{w_m2} W/m2 is not within a factor of 2 of the datasheet's {estimate:.0f} W/m2"
            )
        self.irradiance_gain = w_m2 / estimate
        self.changed = True

    def recommission(self) -> None:
        """Forget the baseline and the trend, and learn the module anew. Calibrations stay."""
        day, dated = self.history.day, self.history.dated
        self._begin()
        self.history.day, self.history.dated = day, dated
        self.record = {}
        self.changed = True

    def state(self) -> "dict[str, Any]":
        """All that has been learnt, as JSON values. `restore` carries on from it exactly."""
        self.changed = False
        state = self.save()
        state["v"] = STATE_VERSION
        state["name"] = self.settings["method"]
        state["units"] = [self.rating.volts, self.rating.amps]
        return state

    def restore(self, state: "dict[str, Any]") -> None:
        """Raises ValueError, and changes nothing, unless this is a whole state of this module and method."""
        if not isinstance(state, dict) or state.get("v") != STATE_VERSION:
            raise ValueError(f"saved state is not of format {STATE_VERSION}, which this release reads")
        if state.get("name") != self.settings["method"]:
            raise ValueError(f"saved state is of method {state.get('name')}")
        try:
            volts, amps = state["units"]
            same = abs(volts / self.rating.volts - 1.0) + abs(amps / self.rating.amps - 1.0) < 1e-4
        except (KeyError, TypeError, ValueError):
            raise ValueError("saved state lacks units")
        if not same:
            raise ValueError(f"saved state is of another module, with Voc {volts} V and Isc {amps} A")
        before = self.count, self.kelvin_offset, self.irradiance_gain, self.method, self.history
        self._begin()
        try:
            self.load(state)
        except ValueError:
            self.count, self.kelvin_offset, self.irradiance_gain, self.method, self.history = before
            self._anchored = self.method if isinstance(self.method, Anchored) else None
            raise
        finally:
            self.method.resume()
            self._look_ahead()
        self.record = {}
