"""The drivers against the register-level models, under CPython."""

import pytest

from pvsense.drivers.board_check import validate
from pvsense.drivers.sensor import SensorError
from pvsense_host.sim.chips.ads import Ads1115
from pvsense_host.sim.chips.ina import Ina226
from support.workbench import BOARDS, board_file

every_board = pytest.mark.parametrize("board", BOARDS)
i2c_boards = pytest.mark.parametrize("board", [name for name in BOARDS if BOARDS[name]["i2c"]])


def resolution(hardware, name):
    """One code of a sensor's converter, in the sensor's unit."""
    sensor = hardware.sensors[name]
    return abs(sensor.gain / sensor.source.volts_per_count * sensor.source.code_volts)


def fault_of(read):
    with pytest.raises(SensorError) as caught:
        read()
    assert caught.value.sensor in str(caught.value)
    return caught.value.sensor, caught.value.fault


@every_board
def test_reads_true_values_over_the_whole_range(bench, board):
    b = bench(board, noise=0)
    hardware, limits = b.hardware, b.board["limits"]
    # The microcontrollers' ADCs keep an error of a few codes; the others only round.
    slack = {
        name: (4 if spec["chip"] == "adc" else 0.51) for name, spec in b.board["sensors"].items() if spec
    }
    for share in (0.1, 0.37, 0.5, 0.83, 1.0):
        b.signals.update({name: share * limits[name] for name in ("pv_volts", "pv_amps", "out_volts")})
        hardware.read_pv()
        read = {"pv_volts": hardware.volts, "pv_amps": hardware.amps, "out_volts": hardware.read_out_volts()}
        for name, value in read.items():
            assert value == pytest.approx(b.signals[name], abs=slack[name] * resolution(hardware, name))


@every_board
def test_reverse_current_is_negative_and_darkness_is_no_fault(bench, board):
    b = bench(board)
    b.signals.update(pv_volts=0.0, pv_amps=-1.0, out_volts=0.0)
    b.hardware.read_pv()
    assert b.hardware.amps == pytest.approx(-1, abs=0.06)
    assert b.hardware.volts == pytest.approx(0, abs=0.06)
    assert b.hardware.read_out_volts() < 2.5  # The ESP32's ADC cannot see its lowest 0.14 V.


@every_board
def test_a_pair_lies_on_the_curve_while_the_voltage_slews(bench, board):
    b = bench(board, noise=0)
    b.hardware.read_pv()
    start = b.now_us()
    b.signals["pv_volts"] = lambda us: 14 + 1e-3 * (us - start)
    b.signals["pv_amps"] = lambda us: 22 - b.signals["pv_volts"](us)
    b.hardware.read_pv()
    # One voltage and then one current would be off by half of the slew.
    assert b.hardware.volts + b.hardware.amps == pytest.approx(22, abs=0.06)


@every_board
def test_a_reading_is_fresh_and_takes_about_the_stated_time(bench, board):
    b = bench(board)
    b.hardware.read_pv()
    b.signals.update(pv_volts=30.0, pv_amps=2.0)
    start = b.now_us()
    b.hardware.read_pv()
    assert (b.hardware.volts, b.hardware.amps) == pytest.approx((30, 2), abs=0.1)
    assert 0.45 < (b.now_us() - start) / b.hardware.read_us < 1.2


def test_the_rp2040s_wide_codes_leave_no_steps(bench):
    b = bench("pico-adc")
    one_code = resolution(b.hardware, "pv_volts")
    corrected, raw = [], []
    for wide in (511, 1535, 2559, 3583):
        for code in range(wide - 30, wide + 36, 3):
            volts = b.signals["pv_volts"] = code * 3.3 * 16 / 4096
            corrected.append((b.mean("pv_volts", 2) - volts) / one_code)
            raw.append(sum(b.front.code(26) for _ in range(48)) / 48 - code)
    assert max(raw) - min(raw) > 25
    # Inside a wide code the input is unknown to within half of its width.
    assert max(map(abs, corrected)) < 5
    assert sum(error**2 for error in corrected) / len(corrected) < 2**2


def test_oversampling_resolves_a_fraction_of_a_code(bench):
    b = bench("pico-adc")
    step = resolution(b.hardware, "pv_amps") / 4
    before = b.mean("pv_amps", 100)
    b.signals["pv_amps"] += step
    assert b.mean("pv_amps", 100) - before == pytest.approx(step, rel=0.4)


@every_board
@pytest.mark.parametrize("name", ["pv_volts", "pv_amps", "out_volts"])
def test_saturation_is_reported_and_ends_with_its_cause(bench, board, name):
    b = bench(board)
    read = b.hardware.read_out_volts if name == "out_volts" else b.hardware.read_pv
    b.front.fail(name, "saturated")
    assert fault_of(read) == (name, "saturated")
    b.front.fail(name, None)
    assert b.mean(name) == pytest.approx(b.signals[name], abs=0.1)


@pytest.mark.parametrize("board", ["pico-adc", "fugu"])
def test_a_current_sensor_that_falls_to_zero_volts_is_not_believed(bench, board):
    b = bench(board)
    b.front._wires["pv_amps"].fail("dead")
    assert fault_of(b.hardware.read_pv) == ("pv_amps", "saturated")


@i2c_boards
@pytest.mark.parametrize("fault", ["absent", "hung", "bus"])
def test_a_dead_chip_is_reported_soon_and_works_again_after_losing_power(bench, board, fault):
    b = bench(board)
    (chip,) = b.front.i2c.chips.values()
    chip.present, chip.hung, b.front.i2c.broken = fault != "absent", fault == "hung", fault == "bus"
    start = b.now_us()
    assert fault_of(b.hardware.read_pv) == ("pv_volts", "dead")
    assert b.now_us() - start < 6000
    chip.present, chip.hung, b.front.i2c.broken = True, False, False
    chip.power_on()
    b.hardware.read_pv()
    assert (b.hardware.volts, b.hardware.amps) == pytest.approx((18, 7), abs=0.1)


def test_an_ina226_in_place_of_an_ina228_is_not_misread(bench):
    b = bench("pico-w-ina228")
    b.front.i2c.chips[0x40] = Ina226(b.now_us)
    with pytest.raises(SensorError, match="another kind of chip is at address 64"):
        b.hardware.read_pv()


def test_the_fugu_file_serves_an_ads1115_too(bench):
    b = bench("fugu")
    chip = Ads1115(b.now_us)
    chip.inputs, chip.CLOCK = b.front.i2c.chips[0x48].inputs, 0.9
    b.front.i2c.chips[0x48] = chip
    b.hardware.read_pv()
    assert (b.hardware.volts, b.hardware.amps) == pytest.approx((18, 7), abs=0.06)


def test_the_fugus_scales_are_those_of_its_own_firmware(bench):
    b = bench("fugu", noise=0)
    b.signals.update(pv_volts=40.2156, out_volts=24.5, pv_amps=10.0)
    inputs = b.front.i2c.chips[0x48].inputs
    assert (inputs[3].volts(), inputs[1].volts()) == pytest.approx((1, 1))
    assert (inputs[2].volts() * 1.33 - 2.525) / -0.066 == pytest.approx(10, abs=0.002)


@pytest.mark.parametrize("board", ["pico-w-ina228", "esp32-ina228", "fugu"])
def test_board_temperature(bench, board):
    b = bench(board)
    for celsius in (-20, 0, 25, 60, 82):
        b.signals["temp_c"] = celsius
        assert b.hardware.read_temp_c() == pytest.approx(celsius, abs=2.5)
    for broken in ("dead", "saturated"):
        b.front.fail("temp_c", broken)
        assert fault_of(b.hardware.read_temp_c)[0] == "temp_c"


def test_a_linear_thermometer_and_an_output_shunt_need_only_data(bench):
    tmp36 = {"chip": "adc", "input": 27, "scale": 100, "zero_volts": 0.5}
    shunt = {"chip": "ina226", "address": 0x44, "input": "shunt", "scale": 1000}
    hardware = bench(validate(board_file(sensors__temp_c=tmp36, sensors__out_amps=shunt))).hardware
    assert hardware.read_temp_c() == pytest.approx(40, abs=0.3)
    assert hardware.read_out_amps() == pytest.approx(9, abs=0.02)


def test_sensors_that_are_not_fitted_read_none(bench):
    hardware = bench("pico-adc").hardware
    assert (hardware.read_temp_c(), hardware.read_out_amps()) == (None, None)
