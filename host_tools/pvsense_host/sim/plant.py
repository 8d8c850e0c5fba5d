"""A panel in its weather, behind a buck converter and a battery, with the energy accounted for."""

import math
from dataclasses import dataclass

from pvsense_host.sim.battery import Battery
from pvsense_host.sim.panel import Faults, Panel
from pvsense_host.sim.surface import Surface
from pvsense_host.sim.weather import Weather

__all__ = ["Battery", "Harm", "Plant"]

REVERSE_LIMIT = 0.25  # of the rated Isc, flowing back out of the battery
OVERCHARGE_LIMIT = 1.25  # of the battery's nominal voltage: 15 V for 12 V
OVERCHARGE_S = 0.5
_LONGEST_STEP_S = 0.25
_BLEED_S = 0.5  # the output capacitor's, with no battery
_BOARD_LAG_S = 120.0
_BOARD_RISE_K = 25.0  # at the panel's rated power


@dataclass(frozen=True)
class Harm:
    """The start of something that would damage real hardware: `reverse_current` or `overcharge`."""

    kind: str
    time: float
    detail: str


class Plant:
    """The averaged circuit: no switching ripple, and first-order settling in place of LC ringing.

    `drive` takes effect at `time`, so `advance` first. The panel's current is that on its own side of the
    input capacitor. Set `ambient_c` to heat the board.
    """

    def __init__(
        self,
        panel: Panel,
        weather: Weather,
        battery: Battery | None = None,
        synchronous: bool = True,
        input_farad: float = 220e-6,
        inductor_henry: float = 47e-6,
    ) -> None:
        module = panel.module
        self.weather = weather
        self.battery = battery or Battery.for_module(module)
        self.synchronous, self.input_farad, self.inductor_henry = synchronous, input_farad, inductor_henry
        self._rated_w = module.vmp * module.imp * module.modules_in_series
        self.converter_ohm = 0.03 * self.battery.volts**2 / self._rated_w  # 3 % lost at the rated power
        self._volt_step = 0.005 * module.voc * module.modules_in_series
        self._reverse_limit = REVERSE_LIMIT * module.isc
        self._surface = Surface(panel)
        self._schedule: list[tuple[float, Faults]] = []
        self.time = self.duty = self._origin = 0.0
        self.enabled = False
        self.ambient_c = self.board_temp_c = 25.0
        self.harvested_j = self.available_j = 0.0
        self.harm: list[Harm] = []
        self._reversed = False
        self._overcharged_s = 0.0
        self._expose()
        self.panel_volts, self.panel_amps = self._surface.voc, 0.0
        self.output_volts = self.battery.rest_volts if self.battery.connected else 0.0
        self.output_amps = 0.0
        self.peak_output_volts, self.peak_output_amps = self.output_volts, 0.0

    @property
    def panel(self) -> Panel:
        return self._surface.panel

    @property
    def available_w(self) -> float:
        """The power at the true global MPP."""
        return self._surface.pmp

    def available_w_at(self, seconds: float) -> float:
        """The same at another time of the weather."""
        self._surface.expose(*self.weather.at(seconds), self.weather.start_hour + seconds / 3600)
        watts = self._surface.pmp
        self._expose()
        return watts

    @property
    def open_circuit_volts(self) -> float:
        return self._surface.voc

    @property
    def tracking_efficiency(self) -> float | None:
        """Energy out of the panel as a share of that at its true MPP; None if there was no light."""
        return self.harvested_j / self.available_j if self.available_j > 1e-9 else None

    @property
    def weather_time(self) -> float:
        """The clock of the weather and of scheduled faults: `time`, less any for which it was held."""
        return self.time - self._origin if self.time > self._origin else 0.0

    def hold_weather(self) -> None:
        """Keeps the weather at its beginning until `begin_weather`."""
        self._origin = math.inf

    def begin_weather(self) -> None:
        """Starts the weather's clock, and the energy counts, from now."""
        self._origin = self.time
        self.harvested_j = self.available_j = 0.0

    def drive(self, duty: float, enabled: bool) -> None:
        self.duty, self.enabled = duty, enabled

    def set_faults(self, faults: Faults, at: float | None = None) -> None:
        """Gives the panel these faults in place of its present ones, now or at a later time."""
        panel = self.panel.faulted(faults)
        if at is not None and at > self.weather_time:
            self._schedule = sorted([*self._schedule, (at, faults)], key=lambda entry: entry[0])
        else:
            self._surface = Surface(panel)
            self._expose()
            if not self.time:
                self.panel_volts = self._surface.voc

    def set_weather(self, weather: Weather) -> None:
        """Swaps the weather, whose clock runs on."""
        self.weather = weather
        self._expose()

    def connect_battery(self, connected: bool) -> None:
        self.battery.connected = connected

    def advance(self, seconds: float) -> None:
        """Moves on to this time since the start; an earlier time changes nothing."""
        while self.time < seconds:
            if self._schedule and self._schedule[0][0] <= self.weather_time:
                self.set_faults(self._schedule.pop(0)[1])
            step = seconds - self.time
            if step > _LONGEST_STEP_S:
                step = _LONGEST_STEP_S
                self.time += step
            else:
                self.time = seconds
            self._step(step)

    def _expose(self) -> None:
        seconds = self.weather_time
        self.irradiance, self.cell_temp_c = light, heat = self.weather.at(seconds)
        self._surface.expose(light, heat, self.weather.start_hour + seconds / 3600)

    def _step(self, step: float) -> None:
        self._expose()
        battery = self.battery
        duty = self.duty if self.enabled else 0.0
        self.available_j += self._surface.pmp * step
        if not battery.connected:
            self._float(step)
            held = (
                0.0 if self.enabled and self.synchronous else self.output_volts * math.exp(-step / _BLEED_S)
            )
            driven = self.panel_volts * (duty if self.synchronous else duty > 0)
            self.output_volts = max(held, driven)
        elif self.enabled and (self.synchronous or duty * self._surface.voc > battery.rest_volts):
            self._convert(step, duty)
        else:
            self._float(step)
            self.output_volts = battery.rest_volts
        settled_c = self.ambient_c + _BOARD_RISE_K * self.panel_volts * self.panel_amps / self._rated_w
        self.board_temp_c += (settled_c - self.board_temp_c) * step / _BOARD_LAG_S
        self._watch(step)

    def _float(self, step: float) -> None:
        """The panel charges the input capacitor, in pieces over which its curve is straight."""
        volts, farad, voc = self.panel_volts, self.input_farad, self._surface.voc
        while step > 0:
            amps, conductance = self._surface.current(volts)
            conductance += 1e-12
            gap = amps / conductance
            piece = step
            if abs(gap) > self._volt_step:
                piece = min(step, -math.log1p(-self._volt_step / abs(gap)) * farad / conductance)
            moved = volts - gap * math.expm1(-piece * conductance / farad)
            if (moved - voc) * (volts - voc) <= 0:
                volts = voc
                break
            volts, step = moved, step - piece
        self.harvested_j += farad * (volts * volts - self.panel_volts**2) / 2
        self.panel_volts, self.panel_amps = volts, self._surface.current(volts)[0]
        self.output_amps = 0.0

    def _convert(self, step: float, duty: float) -> None:
        battery, current = self.battery, self._surface.current
        rest, battery_ohm = battery.rest_volts, battery.charging_ohm
        if duty * self._surface.voc < rest:
            battery_ohm = battery.ohm
        ohm = self.converter_ohm + battery_ohm
        load = duty * duty / ohm
        # Newton's method for the voltage at which the panel gives what the converter draws.
        target = self.panel_volts if duty else self._surface.voc
        for _ in range(30):
            amps, conductance = current(target)
            change = (amps - load * target + duty * rest / ohm) / (load + conductance + 1e-12)
            target += change
            if abs(change) < 0.02 * self._volt_step:
                amps -= conductance * change
                break
        inductor_lag = self.inductor_henry / ohm
        # The slower of the ringing's decay and, where it is overdamped, the circuit's delay.
        ringing = 2 / (1 / inductor_lag + conductance / self.input_farad)
        lag = max(ringing, (self.input_farad + inductor_lag * conductance) / (load + conductance + 1e-12))
        left = math.exp(-step / lag)
        settled_w = target * amps
        self.harvested_j += settled_w * step + (self.panel_volts * self.panel_amps - settled_w) * lag * (
            1 - left
        )
        self.panel_volts = target + (self.panel_volts - target) * left
        self.panel_amps = amps if left < 1e-6 else current(self.panel_volts)[0]
        settled_amps = (duty * target - rest) / ohm
        self.output_amps = settled_amps + (self.output_amps - settled_amps) * math.exp(-step / inductor_lag)
        self.output_volts = rest + battery_ohm * self.output_amps
        if battery.amp_hours < math.inf:
            battery.charge(self.output_amps * step)

    def _watch(self, step: float) -> None:
        volts, amps = self.output_volts, self.output_amps
        if volts > self.peak_output_volts:
            self.peak_output_volts = volts
        if amps > self.peak_output_amps:
            self.peak_output_amps = amps
        was_reversed, self._reversed = self._reversed, amps < -self._reverse_limit
        if self._reversed and not was_reversed:
            detail = (
                f"{-amps:.1f} A flowed back out of the battery, with the gate enabled at duty {self.duty:.3f}"
            )
            self.harm.append(Harm("reverse_current", self.time, detail))
        if self.enabled and volts > OVERCHARGE_LIMIT * self.battery.volts:
            if self._overcharged_s < OVERCHARGE_S <= self._overcharged_s + step:
                detail = f"the output was driven to {volts:.1f} V for over {OVERCHARGE_S} s"
                self.harm.append(Harm("overcharge", self.time, detail))
            self._overcharged_s += step
        else:
            self._overcharged_s = 0.0
