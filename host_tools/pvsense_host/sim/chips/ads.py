"""The ADS1115 and ADS1015, without their comparator."""

from typing import Any

from pvsense_host.sim.chips.bus import Chip, code

_CONVERSION, _CONFIG = 0, 1
_IDLE, _SINGLE_SHOT = 0x8000, 0x0100
_MUX: dict[int, str | int] = {0b000: "0-1", 0b001: "0-3", 0b010: "1-3", 0b011: "2-3"} | {
    4 + n: n for n in range(4)
}
_FULL_SCALE = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
_WAKE_US = 25


class Ads1115(Chip):
    BITS = 16
    PER_SECOND = (8, 16, 32, 64, 128, 250, 475, 860)
    CLOCK = 0.97  # of the nominal; the oscillator is good to 10 %

    def power_on(self) -> None:
        super().power_on()
        self.registers = {_CONVERSION: 0, _CONFIG: 0x8583, 2: 0x8000, 3: 0x7FFF}
        self._converting = 0

    def store(self, register: int, value: int) -> None:
        if register != _CONFIG:
            return
        idle = self.registers[_CONFIG] & _IDLE
        self.registers[_CONFIG] = value & ~_IDLE | idle
        # A conversion under way ends with its old settings, and a start is then ignored.
        if idle and (value & _IDLE or not value & _SINGLE_SHOT):
            self._convert()

    def converted(self, name: Any, volts: float, duration_us: float, last: bool) -> None:
        top = 2 ** (self.BITS - 1)
        step = _FULL_SCALE[self._converting >> 9 & 7] / top
        volts += self.noise(name, step * (1.0 if self.BITS == 16 else 0.15))
        self.registers[_CONVERSION] = code(volts, step, -top, top - 1) << (16 - self.BITS) & 0xFFFF
        self.registers[_CONFIG] |= _IDLE
        if not self.registers[_CONFIG] & _SINGLE_SHOT:
            self._convert()

    def _convert(self) -> None:
        setting = self._converting = self.registers[_CONFIG] = self.registers[_CONFIG] & ~_IDLE
        self.start([(_MUX[setting >> 12], _WAKE_US + 1e6 / self.CLOCK / self.PER_SECOND[setting >> 5 & 7])])


class Ads1015(Ads1115):
    BITS = 12
    PER_SECOND = (128, 250, 490, 920, 1600, 2400, 3300, 3300)
