"""The ESP32's ADC1 at 11 dB, oversampled."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Esp32Input:
    """Counts are microvolts by the chip's factory calibration, summed over the samples."""

    code_volts = 0.8e-3
    volts_at_zero = 0.0

    def __init__(self, spec: "dict[str, Any]") -> None:
        from machine import ADC, Pin

        self._read_uv = ADC(Pin(spec["input"]), atten=ADC.ATTN_11DB).read_uv
        self._samples = samples = spec["samples"]
        self.volts_per_count: float = 1e-6 / samples
        # The lowest code reads as up to 0.15 V, and the highest as 3.1 V or a little more.
        self.low: int = 150_000 * samples
        self.high: int = 3_050_000 * samples
        self.read_us: int = 50 * samples + 20

    def read(self) -> int:
        read_uv = self._read_uv
        total = 0
        for _ in range(self._samples):
            total += read_uv()
        return total
