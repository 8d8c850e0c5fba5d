"""What the three methods make of good curves."""

from dataclasses import replace

import numpy as np
import pytest
from pvlib.pvsystem import i_from_v, singlediode

from pvsense.diagnose.published import fit_quadratic
from pvsense.diagnose.record import FIELDS, METHODS
from pvsense.model import laws
from pvsense.model.module import Module
from pvsense_host.replay.runner import LocalRuntime
from support.modules import SIXTY_CELL
from support.panels import (
    MODULE,
    RS,
    RSH,
    board_scan,
    commissioned,
    curve,
    day,
    in_parallel,
    in_series,
    parameters,
    records,
)


def column(found, field):
    return np.array([record[field] for record in found], dtype=float)


@pytest.mark.parametrize(("anchor_every", "sweep_every"), [(1, 30), (10, 30), (1, 0), (0, 30), (0, 0)])
def test_anchored_finds_the_truth_whatever_is_switched_off(anchor_every, sweep_every):
    curves = day(90)
    found = records(curves, LocalRuntime(MODULE, {"anchor_every": anchor_every, "sweep_every": sweep_every}))
    assert {record["status"] for record in found} == {"ok"}
    assert list(found[0]) == list(FIELDS)
    assert [record["reference"] for record in found[9:12]] == ["datasheet", "baseline", "baseline"]
    assert column(found, "irradiance_w_m2") == pytest.approx([c.irradiance for c in curves], rel=0.003)
    assert column(found, "cell_temp_c") == pytest.approx([c.temperature for c in curves], abs=0.3)
    assert column(found, "rs_ohm") == pytest.approx(RS, abs=0.006)
    assert column(found, "rsh_ohm") * column(found, "irradiance_w_m2") == pytest.approx(1000 * RSH, rel=0.1)
    assert column(found[11:], "delta_rs_ohm") == pytest.approx(0, abs=0.004)
    later = [record["evidence"] for record in found[11:]]
    assert later.count("sweep") == (2 if sweep_every else 0)
    assert later.count("anchor") == {0: 0, 1: 79 - later.count("sweep"), 10: 5}[anchor_every]


def test_weak_light_gives_estimates_though_commissioning_has_to_wait():
    found = records([curve(300, 30, seed=n) for n in range(20)], LocalRuntime(MODULE))
    assert [record["evidence"] for record in found].count("sweep") == 1
    assert {(r["status"], r["health"], r["reference"]) for r in found} == {("ok", "learning", "datasheet")}
    assert found[-1]["irradiance_w_m2"] == pytest.approx(300, rel=0.005)
    assert found[-1]["cell_temp_c"] == pytest.approx(30, abs=0.3)
    assert found[-1]["rs_ohm"] == pytest.approx(RS, rel=0.05)


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("window", [{}, {"power_limit": 0.5}, {"power_limit": 0}, {"window_volts": 3.0}])
def test_a_published_method_recovers_a_curve_made_by_its_own_laws(method, window):
    """The curve follows the papers' equations in volts and amps, not the firmware's form of them."""
    eta = laws.Rating(MODULE).explicit_a * MODULE.voc / (60 * laws.THERMAL_VOLTS)
    kelvin, t = 323.15, 323.15 / 298.15
    exponent = 1 if method == "lappalainen2020" else 1 / eta
    gap_gain = (1.121 / 298.15 - 1.121 * (1 - 0.000277 * 25) / kelvin) / 8.617333e-5
    a = eta * 60 * 8.617333e-5 * kelvin
    i0 = 8.9 * np.exp(-37.9 * t / a) * (t**3 * np.exp(gap_gain)) ** exponent
    volts = np.linspace(0, 34.2, 200)
    made = replace(curve(), voltage=volts, current=i_from_v(volts, 0.8 * (8.9 + 0.005 * 25), i0, 0.4, 300, a))
    found = records([made] * 12, LocalRuntime(MODULE, {"method": method, **window}))[-1]
    assert found["evidence"] == ("sweep" if window.get("power_limit") == 0 else "window")
    assert found["irradiance_w_m2"] == pytest.approx(800, rel=0.002)
    assert found["cell_temp_c"] == pytest.approx(50, abs=0.1)
    assert (found["rs_ohm"], found["rsh_ohm"]) == pytest.approx((0.4, 300), rel=0.02)


def test_the_2023_method_trains_on_ten_sweeps_and_then_scales_rs_towards_theirs():
    curves = [replace(c, current=c.current * (1 + 0.004 * np.sin(c.voltage / 5))) for c in day(1) * 12]
    scaled = records(curves, LocalRuntime(MODULE, {"method": "lappalainen2023"}))
    raw = LocalRuntime(MODULE, {"method": "lappalainen2023"})
    raw.estimator.method.trained = 10
    raw.estimator.resume()
    assert [record["evidence"] for record in scaled] == ["sweep"] * 10 + ["window"] * 2
    whole = scaled[0]["rs_ohm"]
    assert abs(scaled[-1]["rs_ohm"] - whole) < 0.5 * abs(records(curves, raw)[-1]["rs_ohm"] - whole)
    assert fit_quadratic([(p, 2 * p * p - p + 3) for p in (0, 0.3, 0.5, 0.9)]) == pytest.approx((2, -1, 3))


@pytest.mark.parametrize("count", [1, 30])
def test_a_string_behind_a_cable_reads_as_its_modules_do(count):
    string = Module(SIXTY_CELL | {"modules_in_series": count, "cable_ohm": 0.2 * count})
    curves = in_series([replace(c, voltage=count * c.voltage) for c in day(15)], 0.2 * count)
    found = records(curves, LocalRuntime(string))[-1]
    assert found["cell_temp_c"] == pytest.approx(curves[-1].temperature, abs=0.3)
    assert found["irradiance_w_m2"] == pytest.approx(curves[-1].irradiance, rel=0.003)
    assert found["rs_ohm"] == pytest.approx(count * RS, rel=0.02)


def test_a_fit_recovers_from_a_predecessor_in_quite_other_weather():
    curves = [curve(1350, 88), curve(120, -35), curve(1350, 88), curve(1000, -40)]
    found = records(curves, commissioned())
    assert column(found, "cell_temp_c") == pytest.approx([88, -35, 88, -40], abs=1.0)


def test_a_panel_that_was_already_old_shows_against_the_datasheet_only():
    new, old = (records(in_series(day(15), ohms), LocalRuntime(MODULE))[-1] for ohms in (0, 0.3))
    assert old["delta_rs_datasheet_ohm"] - new["delta_rs_datasheet_ohm"] == pytest.approx(0.3, abs=0.02)
    assert (old["health"], old["delta_rs_ohm"]) == ("ok", pytest.approx(0, abs=0.004))


def test_noise_in_the_open_circuit_sample_passes_into_neither_rs_nor_t():
    rng = np.random.default_rng(0)
    curves = day(240)
    for noisy in curves:
        noisy.voltage[-1] += rng.normal(0, 0.1)  # 0.8 K and 14 mΩ, if it were believed
    found = records(curves, LocalRuntime(MODULE))[60:]
    assert np.std(column(found, "rs_ohm")) < 0.005
    assert np.std(column(found, "cell_temp_c") - [c.temperature for c in curves[60:]]) < 0.55


def test_light_that_drifts_during_a_scan_is_corrected():
    one_way, both_ways = (
        commissioned().estimate(board_scan(lambda share: 900 * (0.995 + 0.01 * share), both_ways=both))
        for both in (False, True)
    )
    assert abs(one_way["irradiance_w_m2"] / 900 - 1) > 0.002 > abs(both_ways["irradiance_w_m2"] / 900 - 1)
    assert both_ways["cell_temp_c"] == pytest.approx(45, abs=0.15)
    assert both_ways["rs_ohm"] == pytest.approx(RS, abs=0.003)


@pytest.mark.parametrize("light", [lambda s: 900 - 200 * s, lambda s: 900 - 60 * (s > 0.7)])
def test_light_that_falls_fast_or_jumps_is_unstable(light):
    assert commissioned().estimate(board_scan(light))["status"] == "unstable"


def test_the_indicators_of_a_healthy_curve():
    module = Module(SIXTY_CELL | {"noct": 45})
    runtime = LocalRuntime(module, {"sweep_every": 1}, commissioned().state())
    found = records([curve(800, 45, points=400, ambient=20.0)], runtime)[0]
    true = singlediode(*parameters(800, 45))
    ff = true["p_mp"] / (true["i_sc"] * true["v_oc"])
    assert (found["vmp_v"], found["pmp_w"]) == pytest.approx((true["v_mp"], true["p_mp"]), rel=0.002)
    assert (found["ff"], found["nff"]) == pytest.approx((ff, ff * 8.9 * 37.9 / (8.37 * 30.8)), rel=0.002)
    assert found["irradiance_isc_w_m2"] == pytest.approx(800, rel=0.002)
    assert found["cell_temp_noct_c"] == pytest.approx(45, abs=0.1)
    assert found["back_sheet_temp_c"] == pytest.approx(found["cell_temp_c"] - 2.4, abs=0.01)
    assert found["rs_stc_ohm"] == pytest.approx(RS, abs=0.005)
    assert runtime.fitted_current(true["v_mp"]) == pytest.approx(true["i_mp"], rel=0.001)


def test_the_indicators_follow_an_added_resistor():
    before, after = (
        records(in_series([curve(1000, 25, points=400)] * 4, ohms), commissioned(sweep_every=1))[-1]
        for ohms in (0, 0.15)
    )
    assert (after["delta_rs_ohm"], after["n_delta_rs"]) == pytest.approx((0.15, 0.15 / RS), rel=0.03)
    for field in ("rs_sera1_ohm", "rs_sera2_ohm", "rs_stc_ohm"):
        assert after[field] - before[field] == pytest.approx(0.15, abs=0.005)


def test_delta_rh_is_the_added_shunt():
    found = records(in_parallel(day(40, 100), 60), commissioned())[-1]
    assert found["delta_rh_ohm"] == pytest.approx(60, rel=0.1)
    assert found["n_delta_rh"] == pytest.approx(60 / RSH * found["irradiance_w_m2"] / 1000, rel=0.15)


def test_one_reading_calibrates_t_and_another_g():
    runtime = commissioned()
    estimator = runtime.estimator
    with pytest.raises(ValueError, match="last scan"):
        estimator.calibrate_temperature(40)
    records([curve(900, 45)], runtime)
    for bad in (lambda: estimator.calibrate_temperature(113), lambda: estimator.calibrate_irradiance(90)):
        with pytest.raises(ValueError, match="datasheet's"):
            bad()
    for _ in range(2):  # a second try replaces the first
        estimator.calibrate_temperature(44.3, back_sheet=True)
        estimator.calibrate_irradiance(945)
    estimator.recommission()
    found = records([curve(600, 30)], runtime)[0]
    assert found["cell_temp_c"] == pytest.approx(32, abs=0.2)
    assert found["irradiance_w_m2"] == pytest.approx(630, rel=0.003)
