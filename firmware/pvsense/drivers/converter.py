"""The buck converter's PWM, gate-driver enable and backflow switch."""

from pvsense.ticks import sleep_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FULL_DUTY = 65535


def _duty_step(chip: str, frequency_hz: int) -> int:
    if chip == "esp32":
        counts = 1
        while 2 * counts * frequency_hz <= 80_000_000:
            counts *= 2
    else:
        counts = 125_000_000 // frequency_hz
    return -(-(FULL_DUTY + 1) // counts)


class Converter:
    """Duties are integers up to `FULL_DUTY`, and a change of `duty_step` always moves the PWM.

    Zero duty is not off: a synchronous buck then shorts the battery through its inductor. Only `off` is off.
    """

    def __init__(self, board: "dict[str, Any]") -> None:
        from machine import PWM, Pin

        spec = board["converter"]
        self._enable_level, self._backflow_level = spec["enable_level"], spec["backflow_level"]
        self._enable = Pin(spec["enable_pin"], Pin.OUT, value=1 - self._enable_level)
        self._backflow = None
        if spec["backflow_pin"] is not None:
            self._backflow = Pin(spec["backflow_pin"], Pin.OUT, value=1 - self._backflow_level)
        self._pwm = PWM(Pin(spec["pwm_pin"]), freq=spec["frequency_hz"], duty_u16=0)
        self._latch_us = 2_000_000 // spec["frequency_hz"] + 1
        self.synchronous: bool = spec["synchronous"]
        self.duty_max = int(spec["duty_max"] * FULL_DUTY)
        self.duty_step = _duty_step(board["chip"], spec["frequency_hz"])
        self.duty = 0
        self.enabled = False

    def set_duty(self, duty: int) -> None:
        self.duty = duty = 0 if duty < 0 else self.duty_max if duty > self.duty_max else duty
        self._pwm.duty_u16(duty)

    def on(self, duty: int) -> None:
        """Starts switching at this duty; the backflow switch stays as it is."""
        self.set_duty(duty)
        if not self.enabled:
            sleep_us(self._latch_us)  # Both chips take a new duty only when their period ends.
        self._enable.value(self._enable_level)
        self.enabled = True

    def off(self) -> None:
        """Stops switching. It allocates nothing, so an interrupt may call it."""
        self._enable.value(1 - self._enable_level)
        if self._backflow is not None:
            self._backflow.value(1 - self._backflow_level)
        # An interrupt in the middle of `on` must leave it the duty with which it is about to enable.
        if self.enabled:
            self.enabled = False
            self.set_duty(0)

    def backflow(self, conduct: bool) -> None:
        """Closes the switch in the panel's lead, while switching, or leaves only its body diode."""
        if self._backflow is not None:
            self._backflow.value(
                self._backflow_level if conduct and self.enabled else 1 - self._backflow_level
            )
