"""The numbers that the controller works within. `setup` gathers them from the config and the board."""


class Envelope:
    # The battery
    charge_volts: float
    float_volts: float
    min_volts: float
    absorb_ms: int
    min_charge_c: "float | None"
    # The converter
    pv_volts: float
    min_pv_volts: "float | None"
    pv_amps: float
    out_amps: float
    temp_c: float
    synchronous: bool
    duty_max: float
    duty_step: float  # the PWM's resolution, as a share of the period
    # The whole string at STC
    isc: float
    voc: float
    vmp: float
    rated_w: float
    # Panel currents that the sensor can tell from zero
    weak_amps: float  # less is too little to track
    reverse_amps: float  # more than this is flowing backwards
    stray_amps: float  # more, with the converter off, is no zero error
    # Scans
    scan_ms: int
    sweep_ms: int
    settle_us: int
    scan_budget: float
    power_limit: float
    window_volts: "float | None"
