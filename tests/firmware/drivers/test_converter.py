import pytest

from pvsense.drivers import system
from pvsense.drivers.board_check import validate
from support.workbench import board_file

INVERTED = validate(board_file(converter__enable_level=0, converter__backflow_level=0))


def test_the_gate_is_disabled_before_any_other_pin_is_driven(bench):
    assert bench("fugu").changes[0][1] == {32: 0}
    assert bench(INVERTED).changes[0][1] == {17: 1}


def test_the_duty_has_a_whole_period_to_take_effect_before_the_gate_is_enabled(bench):
    b = bench("pico-w-ina228")
    b.changes.clear()
    b.hardware.converter.on(40000)
    (set_at, first), (enabled_at, second) = b.changes
    assert (first[16], first[17]) == (pytest.approx(40000 / 65535, abs=4e-4), 0)
    assert (second[17], second[18]) == (1, 0)
    assert enabled_at - set_at > 20


@pytest.mark.parametrize(("board", "on"), [("pico-w-ina228", 1), (INVERTED, 0)])
def test_off_disables_the_gate_before_the_duty_falls(bench, board, on):
    b = bench(board)
    converter = b.hardware.converter
    converter.on(40000)
    converter.backflow(True)
    assert (b.pin("enable"), b.pin("backflow")) == (on, on)
    b.changes.clear()
    converter.off()
    assert all(pins[17] != on for _, pins in b.changes)
    assert (b.pin("backflow"), b.pin("pwm"), converter.enabled) == (1 - on, 0, False)
    converter.backflow(True)
    assert b.pin("backflow") == 1 - on


def test_an_interrupt_during_on_cannot_enable_the_gate_at_zero_duty(bench):
    b = bench("pico-w-ina228")
    converter, sleep_us = b.hardware.converter, b.sleep_us
    b.sleep_us = lambda micros: (converter.off(), sleep_us(micros))
    converter.on(40000)
    assert b.pin("enable") and b.pin("pwm") > 0.6


@pytest.mark.parametrize("board", ["pico-w-ina228", "fugu"])
def test_duty_is_clamped_and_each_step_moves_the_pwm(bench, board):
    b = bench(board)
    converter = b.hardware.converter
    converter.set_duty(70000)
    assert b.pin("pwm") == pytest.approx(b.board["converter"]["duty_max"], abs=5e-4)
    converter.set_duty(-5)
    assert b.pin("pwm") == converter.duty == 0
    seen = set()
    for count in range(200):
        converter.set_duty(30000 + count * converter.duty_step)
        seen.add(b.pin("pwm"))
    assert len(seen) == 200 and converter.duty_step <= 32


@pytest.mark.parametrize(("level", "off"), [(None, 0), (0, 1)])
def test_gate_off_needs_only_the_pin(bench, level, off):
    b = bench("pico-w-ina228")
    b.chip.outputs[17] = 1 - off
    system.gate_off({"converter": {"enable_pin": 17, "enable_level": level}})
    assert b.pin("enable") == off
