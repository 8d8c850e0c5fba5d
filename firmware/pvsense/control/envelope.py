"""The numbers that the controller works within, gathered from the config and the board's data."""

from pvsense import config as configs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Envelope:
    """Raises ConfigError if the battery is not described. `duty_step` is the PWM's resolution, 0 to 1."""

    def __init__(self, config: "dict[str, Any]", board: "dict[str, Any]", duty_step: float) -> None:
        battery = configs.battery(config)
        self.charge_volts: float = battery["charge_volts"]
        self.float_volts: float = battery["float_volts"]
        self.min_volts: float = battery["min_volts"]
        self.absorb_ms = int(60_000 * battery["absorb_minutes"])
        self.min_charge_c: "float | None" = battery["min_charge_c"]

        limits = configs.limits(config, board)
        self.pv_volts, self.min_pv_volts = limits["pv_volts"], limits["min_pv_volts"]
        self.pv_amps, self.out_amps, self.temp_c = limits["pv_amps"], limits["out_amps"], limits["temp_c"]
        self.synchronous: bool = board["converter"]["synchronous"]
        self.duty_max: float = board["converter"]["duty_max"]
        self.duty_step = duty_step

        module = config["module"]
        self.isc: float = module["isc"]
        self.voc: float = module["voc"] * module["modules_in_series"]
        self.vmp: float = module["vmp"] * module["modules_in_series"]
        self.rated_w: float = self.vmp * module["imp"]
        noise = board["amps_noise"]
        # Too little to track; flowing backwards; and too much to be a zero error with the converter off.
        self.weak_amps: float = max(0.003 * self.isc, 1.5 * noise)
        self.reverse_amps: float = max(0.005 * self.isc, 4 * noise)
        self.stray_amps: float = max(0.04 * self.isc, 6 * noise)

        scan, estimator = config["scan"], config["estimator"]
        self.scan_ms, self.sweep_ms = int(1000 * scan["interval_s"]), int(1000 * scan["global_sweep_s"])
        self.settle_us = int(1000 * scan["settle_ms"])
        self.scan_budget: float = scan["budget"]
        self.power_limit: float = estimator["power_limit"]
        self.window_volts: "float | None" = estimator["window_volts"]
