"""What outlives a power cut, the estimator and the energy count, and when each is worth a flash write."""

from pvsense.ticks import ticks_diff, ticks_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from pvsense.app import App
    from pvsense.control.energy import EnergyMeter
    from pvsense.scan import Scan

_MAX_PIECES = 400
_ESTIMATOR_SOON_S = 900
_ESTIMATOR_ROUTINE_S = 2 * 3600
_ENERGY_RESERVE_H = 0.25  # at the panel's rated power
_ENERGY_SOON_S = 60
_ENERGY_RESTING_S = 900


class Memory:
    """Every write is made with the converter off, because a flash write stalls the chip."""

    def __init__(self, app: "App") -> None:
        self._app = app
        self.estimator: "Any" = None
        self.energy: "EnergyMeter | None" = None
        self._unsaved = False
        self._estimator_saved_s = 0
        self._energy_saved_s = -_ENERGY_RESTING_S

    def energy_wh(self) -> "int | None":
        return self.energy.watt_hours() if self.energy else None

    def use(self, estimator: "Any") -> None:
        self.estimator, self._unsaved = estimator, False

    def estimate(self, scan: "Scan") -> "Generator[None, None, dict[str, Any]]":
        """Pauses between the estimator's pieces of work, and returns the record, timed without them."""
        spent_us = 0
        started = ticks_us()
        for piece, _ in enumerate(self.estimator.steps(scan)):
            spent_us += ticks_diff(ticks_us(), started)
            if piece == _MAX_PIECES:
                raise RuntimeError("the estimate does not end")
            yield
            started = ticks_us()
        record: "dict[str, Any]" = self.estimator.record
        record["fit_ms"] = (spent_us + ticks_diff(ticks_us(), started)) / 1000
        self._unsaved = True
        return record

    def save_what_is_due(self, second: int, resting: bool) -> None:
        """`resting` says that the converter has been off a while, so that the day may be over."""
        if self._unsaved:
            wait_s = _ESTIMATOR_SOON_S if resting or self.estimator.changed else _ESTIMATOR_ROUTINE_S
            if second - self._estimator_saved_s >= wait_s:
                self.save_estimator()
        energy, waited_s = self.energy, second - self._energy_saved_s
        if energy and energy.needs_saving() and waited_s >= _ENERGY_SOON_S:
            self.save_energy(closing=False)
        elif resting and waited_s >= _ENERGY_RESTING_S:
            self.save_energy()

    def save_estimator(self, only_if_unsaved: bool = False) -> None:
        if self.estimator and (self._unsaved or not only_if_unsaved):
            self._estimator_saved_s = self._app.clock.uptime_s
            self._unsaved = not self._write("baseline", self.estimator.state)

    def save_energy(self, closing: bool = True) -> None:
        """A `closing` save reserves nothing, so that the next boot reports the very same figure."""
        energy, controller = self.energy, self._app.controller
        if energy and energy.unsaved():
            self._energy_saved_s = self._app.clock.uptime_s
            rated_w = controller.envelope.rated_w if controller else 0
            snapshot = energy.snapshot(0 if closing else int(_ENERGY_RESERVE_H * rated_w) + 1)
            if self._write("energy", lambda: snapshot):
                energy.saved(snapshot)

    def _write(self, name: str, document: "Any") -> bool:
        try:
            with self._app.loop:
                self._app.store.save(name, document())
        except Exception as error:
            self._app.failed("store", error)
            return False
        return True
