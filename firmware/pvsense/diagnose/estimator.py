"""Takes a scan and gives a record, and a wish for the next scan. It knows no clock, pin or file."""

from pvsense.diagnose.anchored import JUDGING_LIGHT, Anchored
from pvsense.diagnose.fitting import MIN_SAMPLES, Fitter, circuit
from pvsense.diagnose.history import History
from pvsense.diagnose.indicators import add_estimates, add_indicators
from pvsense.diagnose.record import BLANK, LEARNING, LOW_LIGHT, METHODS, NO_FIT, OK, TOO_FEW_POINTS
from pvsense.diagnose.slopes import add_slopes
from pvsense.model.diode import current
from pvsense.model.laws import T_STC, Rating
from pvsense.scan import ANCHOR, SWEEP, WINDOW
from pvsense.unload import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from pvsense.diagnose.method import Method
    from pvsense.model.module import Module
    from pvsense.scan import Scan

_LEAST_CURRENT = 0.07  # at the peak, as a share of rated Isc
_LEAST_SPAN = 0.02  # of Voc; the tracker's own ripple is narrower
_MOST_T_VAR = (25.0 / T_STC) ** 2  # samples that leave T this open are no fit
_COUNT_WRAP = 1 << 29
_LEARNING = "Learning this module from its first sweeps in good, even light."


class Estimator:
    """`wish` is the evidence wanted next, and `urgent` says that it is wanted outside the schedule.

    `changed` says that something worth saving soon has happened since `state` was last called.
    """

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
        from pvsense.diagnose import inputs
        from pvsense.fit.kernels import make_kernel

        unload("pvsense.diagnose.inputs", "pvsense.fit.kernels")
        self.settings: "dict[str, Any]" = {
            "method": method,
            "power_limit": power_limit,
            "anchor_every": anchor_every,
            "sweep_every": sweep_every,
            "window_volts": window_volts,
        }
        inputs.check_settings(self.settings)
        self.module = module
        self.rating = Rating(module)
        self.kernel = make_kernel(kernel)
        self._fitter = Fitter(self.rating, self.kernel)
        self.kelvin_offset = 0.0
        self.irradiance_gain = 1.0
        self.changed = False
        self._summary: "dict[str, Any] | None" = None
        self.begin()
        self.resume()

    def begin(self) -> None:
        """Replace the parts that learn with new ones. `resume` must follow."""
        settings = self.settings
        kind: "type[Method]" = Anchored
        if settings["method"] != "anchored":
            from pvsense.diagnose.published import Lappalainen2020, Lappalainen2023

            kind = Lappalainen2020 if settings["method"] == METHODS[1] else Lappalainen2023
        self.method = kind(self._fitter, settings["power_limit"], settings["window_volts"])
        self.history = History()
        self.count = 0

    def resume(self) -> None:
        """Derive what is not saved from what is."""
        self.method.resume()
        self._anchored = self.method if isinstance(self.method, Anchored) else None
        self.record: "dict[str, Any]" = {}
        self._fitted: "tuple[float, float, float, float, float] | None" = None
        self._look_ahead()
        self._reword()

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

    def _reword(self) -> None:
        self._message = None
        if self._anchored and self.verdict == LEARNING:
            self._message = _LEARNING
        elif self._anchored and self.verdict != OK:
            from pvsense.diagnose import messages

            unload("pvsense.diagnose.messages")
            self._message = messages.sentence(self.verdict, self._anchored)

    def estimate(self, scan: "Scan") -> "dict[str, Any]":
        """The record for a scan. The caller, who has a clock, fills in `fit_ms`."""
        for _ in self.steps(scan):
            pass
        return self.record

    def steps(self, scan: "Scan") -> "Iterator[None]":
        """`estimate` with a pause between fits, for a caller with other work; the result is `record`."""
        anchored, history, method = self._anchored, self.history, self.method
        if scan.day is not None and (scan.day != history.day or not history.dated):
            self._turn_day(scan.day)
            yield
        history.scans += 1
        self.count = (self.count + 1) % _COUNT_WRAP
        swept = scan.evidence == SWEEP
        if swept and anchored and self.urgent:
            anchored.spend_sweep()
        record = BLANK.copy()
        status = self._gate(scan)
        if status == OK:
            yield from method.run(scan)
            status = method.status
        self._fitted = None
        if status == OK:
            if method.t_var > _MOST_T_VAR:
                status = NO_FIT
            else:
                self._fill(record, scan)
        before = self.verdict
        self._look_ahead()
        if swept or self.verdict != before:
            self.changed |= self.verdict != before
            yield
            self._reword()
        record["curve"] = scan.curve
        record["time"] = scan.time
        record["status"] = status
        record["evidence"] = scan.evidence
        record["samples"] = scan.count
        record["reference"] = "baseline" if anchored and anchored.baseline.ready else "datasheet"
        record["health"] = self.verdict
        record["message"] = self._message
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
        return LOW_LIGHT if scan.count and light < _LEAST_CURRENT else status

    def _fill(self, record: "dict[str, Any]", scan: "Scan") -> None:
        method, anchored = self.method, self._anchored
        if anchored and not anchored.baseline.ready:
            anchored = None
        fitted = self._fitted = circuit(method.law, method.x)
        add_estimates(record, method, self.irradiance_gain, self.kelvin_offset)
        isc = add_indicators(record, method, anchored, fitted, scan.ambient_c, self.module.noct)
        if anchored and method.light > JUDGING_LIGHT:
            self.history.add(method.light, method.t, anchored.delta, method.g)
        if scan.evidence == SWEEP:
            add_slopes(record, self.rating, scan, isc, fitted[2], method.light, method.t)

    def fitted_current(self, volts: float) -> "float | None":
        """Amps on the last record's fitted curve, if it had one."""
        if self._fitted is None:
            return None
        return current(volts / self.rating.volts, *self._fitted) * self.rating.amps

    def _turn_day(self, date: "int | None") -> None:
        from pvsense.diagnose import days

        unload("pvsense.diagnose.days")
        history = self.history
        if history.scans and (history.dated or date is None):
            self._summary = days.end_day(history, self.rating.ohms, self.verdict)
        if date is not None:
            days.set_date(history, date)
        self.changed = True

    def end_day(self) -> None:
        """Close the day. Scans that bear a date do this by themselves."""
        self._turn_day(None)

    def take_summary(self) -> "dict[str, Any] | None":
        """The last finished day, once."""
        summary, self._summary = self._summary, None
        return summary

    def trend(self) -> "Any":
        """ΔRs a year with its 95 % interval, or None until there are enough days."""
        from pvsense.diagnose import days

        unload("pvsense.diagnose.days")
        return days.yearly_trend(self.history.trend, self.rating.ohms)

    def health(self) -> "dict[str, Any]":
        """The verdict, its sentence, the filtered figures behind it, and the trend."""
        from pvsense.diagnose import messages

        unload("pvsense.diagnose.messages")
        report = messages.health(self.verdict, self._anchored)
        report["trend"] = self.trend()
        return report

    def calibrate_temperature(self, degrees: float, back_sheet: bool = False) -> None:
        """Make the last record's cell, or back-sheet, temperature read `degrees` from now on."""
        from pvsense.diagnose import inputs

        unload("pvsense.diagnose.inputs")
        self.kelvin_offset = inputs.kelvin_offset(self, degrees, back_sheet)
        self.changed = True

    def calibrate_irradiance(self, w_m2: float) -> None:
        """Make the last record's irradiance read `w_m2` from now on."""
        from pvsense.diagnose import inputs

        unload("pvsense.diagnose.inputs")
        self.irradiance_gain = inputs.irradiance_gain(self, w_m2)
        self.changed = True

    def recommission(self) -> None:
        """Forget the baseline and the trend, and learn the module anew. Calibrations stay."""
        day, dated = self.history.day, self.history.dated
        self.begin()
        self.history.day, self.history.dated = day, dated
        self.resume()
        self.changed = True

    def state(self) -> "dict[str, Any]":
        """All that has been learnt, as JSON values. `restore` carries on from it exactly."""
        from pvsense.diagnose import state

        unload("pvsense.diagnose.state")
        self.changed = False
        return state.save(self)

    def restore(self, saved: "dict[str, Any]") -> None:
        """Raises ValueError, and keeps what is learnt, unless this is a state of this module and method."""
        from pvsense.diagnose import state

        unload("pvsense.diagnose.state")
        state.restore(self, saved)
