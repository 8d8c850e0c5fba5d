"""The names of the controller's states. A limit that binds gives the state its own name."""

UNCONFIGURED = "unconfigured"
SAFE_MODE = "safe_mode"
STARTING = "starting"
TRACKING = "tracking"
SCANNING = "scanning"
PAUSED = "paused"
NIGHT = "night"
WEAK_PANEL = "weak_panel"
NO_BATTERY = "no_battery"
BATTERY_FULL = "battery_full"
SENSOR_FAULT = "sensor_fault"

OUTPUT_VOLTAGE = "output_voltage"
OUTPUT_CURRENT = "output_current"
INPUT_VOLTAGE = "input_voltage"
INPUT_UNDERVOLTAGE = "input_undervoltage"
INPUT_CURRENT = "input_current"
TEMPERATURE = "temperature"
DUTY_FLOOR = "duty_floor"
DUTY_CEILING = "duty_ceiling"

LIMITS = (
    OUTPUT_VOLTAGE,
    OUTPUT_CURRENT,
    INPUT_VOLTAGE,
    INPUT_UNDERVOLTAGE,
    INPUT_CURRENT,
    TEMPERATURE,
    DUTY_FLOOR,
    DUTY_CEILING,
)

_MESSAGES = {
    PAUSED: "The converter is held off for a moment.",
    NIGHT: "The panel's voltage is too low to charge the battery: it is dark, or no panel is connected.",
    WEAK_PANEL: "The panel gives too little current. The converter tries again shortly.",
    NO_BATTERY: "No battery, or one below battery.min_volts. Check its fuse, wiring and type.",
    BATTERY_FULL: "The battery is full.",
    OUTPUT_VOLTAGE: "The battery is at or above its charging voltage.",
    OUTPUT_CURRENT: "The charging current is at its limit.",
    INPUT_VOLTAGE: "The panel's voltage is above the board's limit. Disconnect the panel.",
    INPUT_UNDERVOLTAGE: "The panel is held at the lowest voltage on which the board works.",
    INPUT_CURRENT: "The panel's current is at its limit.",
    TEMPERATURE: "The board is too hot, or it is too cold to charge this battery.",
    DUTY_FLOOR: "A lower duty would drive current back into the panel.",
    DUTY_CEILING: "The panel's best voltage is too near the battery's for a buck to reach.",
}


def explain(state: str) -> "str | None":
    """A sentence for a person, for any state in which the panel is not at its maximum power point."""
    return _MESSAGES.get(state)
