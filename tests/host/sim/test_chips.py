"""The chip models against their data sheets' figures, with no driver involved."""

from random import Random

import pytest

from pvsense_host.sim.chips.ads import Ads1015, Ads1115
from pvsense_host.sim.chips.ina import Ina226, Ina228
from pvsense_host.sim.chips.wire import Wire


class Probe:
    def __init__(self, model, inputs):
        self.now = 0
        self.chip = model(lambda: self.now)
        spec = {"scale": 1, "zero_volts": 0, "noise_volts": 0}
        for name, volts in inputs.items():
            signal = (lambda v=volts: v(self.now)) if callable(volts) else (lambda v=volts: v)
            self.chip.inputs[name] = Wire(spec, signal, Random(0), noise=0, tolerance=0)

    def write(self, register, value):
        self.chip.write(bytes([register]) + value.to_bytes(2))

    def read(self, register, size=2, at=None):
        self.now = at or self.now
        self.chip.write(bytes([register]))
        return self.chip.read(size).hex()


def test_ina228_registers():
    ina = Probe(Ina228, {"bus": 48.0, "shunt": -0.001})
    assert [ina.read(register) for register in (0x01, 0x3E, 0x3F)] == ["fb68", "5449", "2281"]
    ina.write(0x01, 0x3B68)  # bus and shunt once, 1,052 µs each
    assert (ina.read(0x0B, at=2103), ina.read(0x0B, at=2104), ina.read(0x0B)) == ("0001", "0003", "0001")
    assert (ina.read(0x05, 3), ina.read(0x04, 3)) == ("3c0000", "ff3800")
    ina.write(0x00, 0x0010)
    ina.write(0x01, 0x2B68)
    assert ina.read(0x04, 3, at=9000) == "fce000"


def test_ina226_registers_and_conversion_in_turn():
    ina = Probe(Ina226, {"bus": 11.98, "shunt": -0.080})
    assert [ina.read(register) for register in (0x00, 0xFE, 0xFF)] == ["4127", "5449", "2260"]
    ina.write(0x00, 0x4123)
    assert (ina.read(0x01, at=1100), ina.read(0x02), ina.read(0x06)) == ("8300", "0000", "0000")
    assert (ina.read(0x02, at=2200), ina.read(0x06), ina.read(0x06)) == ("2570", "0008", "0000")


def test_a_result_is_the_input_at_the_middle_of_its_conversion():
    ina = Probe(Ina226, {"bus": lambda micros: micros / 1000})
    ina.write(0x00, 0x4122)
    assert int(ina.read(0x02, at=5000), 16) * 1.25e-3 == pytest.approx(0.55)


@pytest.mark.parametrize(("model", "one_volt", "top"), [(Ads1115, "3e88", "7fff"), (Ads1015, "3e90", "7ff0")])
def test_ads_registers(model, one_volt, top):
    ads = Probe(model, {2: 1.00052, "0-1": 3.0})
    assert ads.read(0x01) == "8583"
    ads.write(0x01, 0xE5E3)
    assert (ads.read(0x01, at=200), ads.read(0x00)) == ("65e3", "0000")
    assert (ads.read(0x01, at=1400), ads.read(0x00)) == ("e5e3", one_volt)
    ads.write(0x01, 0x85E3)
    assert ads.read(0x00, at=3000) == top
