"""Wires the parts together. Control runs first in every period; all else may fail without stopping it."""

import asyncio
import gc

from pvsense import VERSION
from pvsense import config as configs
from pvsense.clock import Clock
from pvsense.control import boot, states
from pvsense.control.chores import Chores
from pvsense.control.controller import Controller
from pvsense.control.envelope import Envelope
from pvsense.control.loop import Loop
from pvsense.control.memory import Memory
from pvsense.drivers import board as boards
from pvsense.drivers import system
from pvsense.drivers.converter import FULL_DUTY
from pvsense.drivers.hardware import Hardware
from pvsense.scan import ANCHOR, SWEEP, WINDOW
from pvsense.ticks import sleep_ms, ticks_add, ticks_diff, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from pvsense.scan import Scan
    from pvsense.store import Store

    Document = dict[str, Any]

_PERIOD_MS = 25
_IDLE_PERIOD_MS = 250
_NEED_RESTART = ("wifi", "mqtt", "ntp", "http", "device")


class App:
    """What the console and the network see of the monitor."""

    def __init__(self, store: "Store", ledger: boot.Ledger, watchdog: "Any") -> None:
        self.store, self.ledger = store, ledger
        self.boot, self.mode = ledger.number, ledger.mode
        self.clock = Clock()
        self.errors: "dict[str, int]" = {}
        self.last_error = ledger.last_error
        self.problem: "str | None" = None
        self.board: "Any" = None
        self.hardware: "Any" = None
        self.config: "Any" = None
        self.network: "Any" = None
        self.last_record: "Document | None" = None
        self.last_scan: "Scan | None" = None
        self._tasks: "list[Any]" = []
        self._restart_at: "int | None" = None
        self._load()
        self.device = (self.config and self.config["device"]["id"]) or system.unique_id()
        self.memory = Memory(self)
        self.chores = Chores(self)
        self.loop = Loop(self.hardware, watchdog, self.memory.energy)

    def _load(self) -> None:
        calibration = self.attempt("calibration", self.store.load, "calibration")
        try:
            self.board = boards.load()
            self.hardware = Hardware(self.board, calibration)
            self.board = self.hardware.board  # without the wiring, which is no longer needed
            stored = self.store.load("config")
            if stored is None:
                raise ValueError("there is no config: run pvsense flash, or set module")
            self.config = configs.validate(stored, self.board)
        except (ValueError, OSError) as error:
            self.problem = str(error)

    @property
    def controller(self) -> "Controller | None":
        return self.loop.controller

    @property
    def estimator(self) -> "Any":
        return self.memory.estimator

    @property
    def estimating(self) -> bool:
        return self.chores.estimating

    async def run(self) -> None:
        """Returns when the board should be reset."""
        loop, chores = self.loop, self.chores
        self._build_estimator()
        self._build_controller()
        loop.feed()
        self.attempt("console", self._start_console)
        if self.mode == boot.NORMAL and self.config and self.config["wifi"]["ssid"]:
            loop.feed()
            self.attempt("network", self._start_network)
        gc.threshold(-1)  # type: ignore[attr-defined]  # main.py set it for the imports
        while self._restart_at is None or ticks_diff(self._restart_at, ticks_ms()) > 0:
            loop.step()
            try:
                chores.advance()
            except Exception as error:
                self.failed("chores", error)
            controller = loop.controller
            busy = chores.job or (controller and (controller.duty or controller.resuming))
            await sleep_ms(max((_PERIOD_MS if busy else _IDLE_PERIOD_MS) - loop.since_step_ms(), 0))

    def _start_console(self) -> None:
        from pvsense.link import console

        console.start(self)

    def _start_network(self) -> None:
        from pvsense.link import network

        network.start(self)

    def _build_estimator(self) -> None:
        if self.config and self.mode == boot.NORMAL:
            self.attempt("diagnosis", self.memory.build_estimator, self.config)

    def _build_controller(self) -> None:
        old = self.controller
        self.loop.use(None)
        if not self.config:
            return
        self.clock.utc_offset_s = int(3600 * self.config["device"]["utc_offset_h"])
        try:
            envelope = Envelope(self.config, self.board, self.hardware.converter.duty_step / FULL_DUTY)
        except configs.ConfigError as error:
            self.problem = str(error)
            return
        self.problem = None
        if self.mode != boot.SAFE:
            controller = Controller(envelope)
            if old:
                controller.limits.continue_from(old.limits)
            self.loop.use(controller)
            self.pass_wish()

    def pass_wish(self) -> None:
        """Tell the controller what the estimator would like next."""
        if self.controller:
            estimator, schedule = self.estimator, self.controller.schedule
            schedule.wish = estimator.wish if estimator else None
            schedule.urgent = bool(estimator and estimator.urgent)

    def state(self) -> str:
        if self.controller:
            return self.controller.state
        return states.SAFE_MODE if self.mode == boot.SAFE else states.UNCONFIGURED

    def _message(self) -> "str | None":
        controller, state = self.controller, self.state()
        if state == states.SAFE_MODE:
            return f"{self.ledger.failures} boots in a row failed, so the converter is off. See last_error."
        if not controller:
            return f"The converter is off: {self.problem}."
        return controller.fault if state == states.SENSOR_FAULT else states.explain(state)

    def power_w(self) -> "float | None":
        controller = self.controller
        if not (controller and self.loop.measured):
            return None
        return max(controller.watts, 0.0) if controller.duty else 0.0

    def status(self) -> "Document":
        controller, state = self.controller, self.state()
        read = controller if self.loop.measured else None
        return {
            "device": self.device,
            "version": VERSION,
            "boot": self.boot,
            "mode": self.mode,
            "state": state,
            "limit": state if state in states.LIMITS else None,
            "message": self._message(),
            "stage": controller and controller.limits.charger.stage,
            "volts": read and read.volts,
            "amps": read and read.amps,
            "power_w": self.power_w(),
            "output_volts": read and read.out_volts,
            "output_amps": read and read.out_amps,
            "board_temp_c": self.loop.board_temp_c,
            "duty": controller.duty if controller else 0.0,
            "energy_wh": self.memory.energy_wh(),
            "uptime_s": self.clock.uptime_s,
            "time": self.clock.iso(),
            "scans": self.chores.scans,
            "health": self.last_record and self.last_record["health"],
            "kernel": self.estimator and self.estimator.kernel.name,
            "errors": dict(self.errors),
            "last_error": self.last_error,
            "longest_stall_ms": max(self.loop.longest_gap_ms - _PERIOD_MS, 0),
            "network": self.network and self.attempt("network", self.network.status),
        }

    def request(self, evidence: str) -> None:
        """Scan as soon as possible; the record comes to the subscribers."""
        if evidence not in (WINDOW, ANCHOR, SWEEP):
            raise ValueError(f"a scan is a {WINDOW}, an {ANCHOR} or a {SWEEP}")
        controller, state = self.controller, self.state()
        if not controller or not (controller.can_scan() or controller.resuming or state == states.STARTING):
            raise ValueError(f"cannot scan in state {state}. {self._message() or ''}")
        if not self.estimator:
            raise ValueError(f"diagnosis is not running ({self.mode} mode; {self.last_error})")
        controller.schedule.request(evidence)

    def subscribe(self, callback: "Callable[[Document], None]") -> None:
        """Have every record passed to `callback`, which must return within 20 ms."""
        self.chores.subscribers.append(callback)

    def spawn(self, name: str, function: "Callable[[], Any]") -> None:
        """Run a coroutine function as a task, and again, ever later, whenever it raises."""
        self._tasks.append(asyncio.create_task(self._supervise(name, function)))

    async def _supervise(self, name: str, function: "Callable[[], Any]") -> None:
        wait_s = 0
        while True:
            started_s = self.clock.uptime_s
            try:
                await function()
                return
            except Exception as error:
                self.failed(name, error)
            wait_s = 1 if self.clock.uptime_s - started_s > 60 else min(2 * wait_s or 1, 60)
            await sleep_ms(1000 * wait_s)

    def converter_off(self) -> Loop:
        """For `with`: the gate driver is disabled inside, where a call may block for up to 8 s."""
        return self.loop

    async def idle(self) -> None:
        """Wait until the estimator is between scans."""
        while self.estimating:
            await sleep_ms(_PERIOD_MS)

    def apply_config(self, given: "Document") -> bool:
        """Check, save and take up a config. Returns whether part of it waits for a restart."""
        if not self.hardware:
            raise ValueError(self.problem)
        old, new = self.config, configs.validate(given, self.board)
        with self.loop:
            self.store.save("config", new)
            self.attempt("chores", self.chores.finish)
            self.config = new
            if not old or old["module"] != new["module"] or old["estimator"] != new["estimator"]:
                self.memory.save_estimator(only_if_unsaved=True)
                self._build_estimator()
            self._build_controller()
        if not old:
            return bool(new["wifi"]["ssid"] or new["device"]["id"])
        return any(old[section] != new[section] for section in _NEED_RESTART)

    def save(self) -> None:
        """Write the energy count and what the estimator has learnt."""
        self.memory.save_energy()
        self.memory.save_estimator()
        self.pass_wish()

    def shut_down(self) -> None:
        """Stop switching for good, and save what is unsaved. This boot has not failed."""
        self.loop.close()
        self.ledger.forgive()
        self.memory.save_energy()
        self.attempt("chores", self.chores.finish)
        self.memory.save_estimator(only_if_unsaved=True)

    def restart(self) -> None:
        """Reset the board into normal mode, after a moment in which a reply can get out."""
        if self._restart_at is None:
            self.shut_down()
            self._restart_at = ticks_add(ticks_ms(), 300)

    def attempt(self, name: str, function: "Callable[..., Any]", *arguments: "Any") -> "Any":
        """The function's result, or None if it raised."""
        try:
            return function(*arguments)
        except Exception as error:
            self.failed(name, error)
            return None

    def failed(self, name: str, error: Exception) -> None:
        """Count a failure that tracking outlives. Only the first few of a kind get a traceback."""
        self.errors[name] = self.errors.get(name, 0) + 1
        self.last_error = f"{name}: {error!r}"[:160]
        if self.errors[name] <= 3:
            boot.show_error(error)
