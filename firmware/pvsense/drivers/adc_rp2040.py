"""The RP2040's own ADC, oversampled: its noise makes a sum finer than one code."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Erratum RP2040-E11: codes 511, 1535, 2559 and 3583 are each about 9.5 codes too wide. The offset, and the
# span that all codes share, are the means of five chips as published by kitanokitsune/rp2040adc_correction.
_EXTRA_WIDTH_QUARTERS = 19  # half of 9.5 codes
_CODE_SIZE = 0.9976 / 4096
_OFFSET = -14 / 4096


class Rp2040Input:
    """Counts are quarters of a code, summed over the samples, with the wide codes given their true width."""

    def __init__(self, spec: "dict[str, Any]") -> None:
        from machine import ADC, Pin

        self._read_u16 = ADC(Pin(spec["input"])).read_u16
        self._samples = samples = spec["samples"]
        self.code_volts: float = spec["range_volts"] * _CODE_SIZE
        self.volts_per_count: float = self.code_volts / 4 / samples
        self.volts_at_zero: float = spec["range_volts"] * _OFFSET
        self.low: int = 4 * 24 * samples
        self.high: int = (4 * 4088 + 8 * _EXTRA_WIDTH_QUARTERS) * samples
        self.read_us: int = 20 * samples + 30

    def read(self) -> int:
        read_u16 = self._read_u16
        total = halves = 0
        for _ in range(self._samples):
            code = read_u16() >> 4
            total += code
            # Two halves for each wide code below this one, and one if it is wide itself.
            halves += ((code + 512) >> 10) + ((code + 513) >> 10)
        return 4 * total + _EXTRA_WIDTH_QUARTERS * halves
