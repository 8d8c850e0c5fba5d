"""The voltage that the battery may be charged to: bulk, a timed absorption, then float."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvsense.control.envelope import Envelope

_BULK = "bulk"
_ABSORB = "absorb"
_FLOAT = "float"

_REACHED = 0.993  # of the charging voltage
_DISCHARGED = 0.94  # of the float voltage
_DISCHARGED_MS = 60_000


class Charger:
    """Absorption counts only the time spent at the charging voltage, and starts anew after a discharge."""

    def __init__(self, envelope: "Envelope") -> None:
        self._envelope = envelope
        self._low_ms = 0
        self._recharge()

    def _recharge(self) -> None:
        self.stage = _BULK
        self.volts = self._envelope.charge_volts
        self._absorbed_ms = 0

    def continue_from(self, other: "Charger") -> None:
        """Take over the stage, so that a change of settings does not absorb a full battery again."""
        self.stage, self._absorbed_ms = other.stage, other._absorbed_ms
        if self.stage == _FLOAT:
            self.volts = self._envelope.float_volts

    def update(self, ms: int, out_volts: float) -> None:
        envelope = self._envelope
        if out_volts < _DISCHARGED * envelope.float_volts:
            self._low_ms = min(self._low_ms + ms, _DISCHARGED_MS)
            if self._low_ms == _DISCHARGED_MS:
                self._recharge()
            return
        self._low_ms = 0
        if self.stage != _FLOAT and out_volts >= _REACHED * envelope.charge_volts:
            self.stage = _ABSORB
            self._absorbed_ms += ms
            if self._absorbed_ms >= envelope.absorb_ms:
                self.stage = _FLOAT
                self.volts = envelope.float_volts
