"""Finds sensors that answer, but wrongly, by holding their readings against the buck's own equation."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvsense.control.envelope import Envelope

_PV_SPAN = 1.05
_OUT_SPAN = 1.04
_DISAGREE = 1.15
_DISAGREE_STEPS = 8
_LIVELY = 0.75
_FROZEN_STEPS = 80


class Plausibility:
    """While the inductor conducts, duty × panel volts is the output voltage plus a little loss.

    So the panel's reading must move when the duty does, and the output's when that product does.
    A diode buck in weak light conducts only part of the time, and its product may be any amount lower.
    """

    def __init__(self, envelope: "Envelope") -> None:
        self._envelope = envelope
        self._volts = self._out_volts = -1.0
        self._liveliness = 0.0
        self._frozen: "str | None" = None
        self.restart()

    def restart(self) -> None:
        """Call when switching begins."""
        self._duty = self._product = 0.0
        self._disagreed = self._repeats = 0

    def while_switching(self, duty: float, volts: float, amps: float, out_volts: float) -> "str | None":
        """A sentence naming the sensor that cannot be right, if any."""
        envelope = self._envelope
        if amps > envelope.stray_amps and volts < 0.5 * out_volts:
            return "The pv_volts sensor reads far below the battery's voltage while current flows."
        conducting = amps > (envelope.weak_amps if envelope.synchronous else 0.3 * envelope.isc)
        if volts != self._volts or not conducting or not self._duty:
            self._volts, self._duty = volts, duty
        elif duty > _PV_SPAN * self._duty or self._duty > _PV_SPAN * duty:
            self._frozen = "pv_volts"
        product = duty * volts
        if self._output_stuck(max(product, out_volts), out_volts):
            self._frozen = "out_volts"
        if self._frozen:
            return self._stuck()
        wrong = product > _DISAGREE * out_volts or (conducting and out_volts > _DISAGREE * product)
        self._disagreed = self._disagreed + 1 if wrong else 0
        if self._disagreed < _DISAGREE_STEPS:
            return None
        return "The pv_volts and out_volts sensors disagree with the duty. Check both, and the converter."

    def _output_stuck(self, product: float, out_volts: float) -> bool:
        """A battery's voltage may well be steady, but not to the last bit of a reading that was noisy."""
        if out_volts != self._out_volts or not self._product:
            self._liveliness = 0.02 + self._liveliness * 0.98 ** (self._repeats + 1)
            self._out_volts, self._product, self._repeats = out_volts, product, 0
            return False
        self._repeats = min(self._repeats + 1, _FROZEN_STEPS)
        self._product = min(self._product, product)
        was_lively = self._repeats == _FROZEN_STEPS and self._liveliness > _LIVELY
        return was_lively or product > _OUT_SPAN * self._product

    def while_off(self, volts: float, amps: float, out_volts: float) -> "str | None":
        """As `while_switching`. A stuck sensor is trusted again only once its reading has moved."""
        if self._frozen:
            if volts == self._volts if self._frozen == "pv_volts" else out_volts == self._out_volts:
                return self._stuck()
            self._frozen = None
        if abs(amps) > self._envelope.stray_amps:
            return (
                "Current flows with the converter off: the pv_amps sensor is stuck or needs its zero "
                "calibrated, or a switch has failed. Disconnect the panel if the current is real."
            )
        return None

    def _stuck(self) -> str:
        return f"The {self._frozen} sensor is stuck at one reading."
