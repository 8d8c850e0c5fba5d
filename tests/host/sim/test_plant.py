import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from pvsense.model.module import Module
from pvsense_host.sim.panel import Faults, Panel
from pvsense_host.sim.plant import Battery, Plant
from pvsense_host.sim.weather import Weather, steady
from support.modules import SIXTY_CELL

PANEL = Panel(Module(SIXTY_CELL))
CURVE = PANEL.curve(800, 45)


def driven(duty, seconds=1.0, weather=None, **options):
    plant = Plant(PANEL, weather or steady(800, 45), **options)
    plant.drive(duty, True)
    plant.advance(seconds)
    return plant


def test_the_settled_point_obeys_the_panel_the_buck_and_the_battery():
    plant = driven(0.45)
    assert plant.panel_amps == pytest.approx(CURVE.current(plant.panel_volts), abs=2e-3)
    assert plant.output_amps * 0.45 == pytest.approx(plant.panel_amps)
    lost_w = plant.output_amps**2 * plant.converter_ohm
    assert plant.panel_volts * plant.panel_amps == pytest.approx(
        plant.output_volts * plant.output_amps + lost_w
    )
    assert plant.output_volts > plant.battery.rest_volts
    assert not plant.harm


def test_the_best_duty_harvests_all_that_is_available_and_no_more():
    plant = driven(0.45)
    powers = []
    for duty in np.linspace(0.4, 0.55, 300):
        plant.drive(float(duty), True)
        plant.advance(plant.time + 0.1)
        powers.append(plant.panel_volts * plant.panel_amps)
    assert max(powers) == pytest.approx(plant.available_w, rel=5e-5)
    assert plant.available_j == pytest.approx(CURVE.pmp * plant.time, rel=1e-4)


def test_efficiency_counts_the_time_spent_off():
    plant = driven(0.45, 10)
    running = plant.tracking_efficiency
    plant.drive(0.45, False)
    plant.advance(40)
    assert plant.tracking_efficiency == pytest.approx(running / 4, rel=1e-3)
    assert driven(0, 1, steady(0, 20), synchronous=False).tracking_efficiency is None


def test_the_input_capacitor_charges_as_the_circuit_s_equation_says():
    plant = driven(0.5, input_farad=2e-3)
    times = np.array([0.5, 1, 2, 3, 5]) * 1e-3
    exact = solve_ivp(
        lambda t, v: CURVE.current(v) / 2e-3, (0, 5e-3), [plant.panel_volts], t_eval=times, rtol=1e-7
    )
    plant.drive(0, False)
    for seconds, volts in zip(times, exact.y[0], strict=True):
        plant.advance(1 + seconds)
        assert plant.panel_volts == pytest.approx(volts, abs=0.02)


def test_a_step_of_duty_takes_milliseconds_and_stays_on_the_curve():
    plant, settled = driven(0.42), driven(0.48).panel_volts
    plant.drive(0.48, True)
    plant.advance(1.0005)
    assert plant.panel_volts > settled + 1
    assert plant.panel_amps == pytest.approx(CURVE.current(plant.panel_volts), abs=2e-3)
    plant.advance(1.03)
    assert plant.panel_volts == pytest.approx(settled, abs=1e-3)


@pytest.mark.parametrize("duty", [0.0, 0.1, 0.33])
def test_a_duty_under_the_floor_harms_a_synchronous_buck_only(duty):
    plant = driven(duty)
    assert [harm.kind for harm in plant.harm] == ["reverse_current"]
    assert plant.output_amps < -2
    diode = driven(duty, synchronous=False)
    assert (diode.harm, diode.output_amps) == ([], 0)
    assert diode.panel_volts == pytest.approx(CURVE.voc, abs=0.01)


def test_a_full_battery_is_overcharged_by_tracking_and_a_small_one_fills():
    assert [harm.kind for harm in driven(0.55, battery=Battery(soc=1)).harm] == ["overcharge"]
    plant = driven(0.45, 60, battery=Battery(amp_hours=10))
    assert plant.battery.soc - 0.5 == pytest.approx(plant.output_amps / 60 / 10, rel=0.02)
    assert Battery(soc=0).rest_volts < 10.5


def test_the_output_leaps_when_the_battery_goes_and_then_drains():
    plant = driven(0.45)
    plant.connect_battery(False)
    plant.advance(1.02)
    assert (plant.output_volts, plant.output_amps) == pytest.approx((0.45 * CURVE.voc, 0), abs=0.01)
    plant.drive(0, False)
    plant.advance(5)
    assert plant.output_volts < 0.1


def test_faults_begin_at_their_time():
    plant = driven(0.45)
    plant.set_faults(Faults(shorted_bypass=1), at=5)
    plant.advance(4.9)
    assert plant.available_w == pytest.approx(CURVE.pmp, rel=1e-4)
    plant.advance(5.5)
    assert plant.available_w == pytest.approx(CURVE.pmp * 2 / 3, rel=0.01)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(0, 1), st.booleans(), st.floats(1e-6, 0.3)), max_size=20), st.booleans())
def test_no_driving_beats_the_true_mpp_or_breaks_the_numbers(moves, synchronous):
    plant = Plant(PANEL, Weather([0, 0.2, 0.3, 9], [800, 800, 0, 0], 45), synchronous=synchronous)
    for duty, enabled, seconds in moves:
        plant.drive(duty, enabled)
        plant.advance(plant.time + seconds)
        assert np.isfinite([plant.panel_volts, plant.panel_amps, plant.output_volts, plant.output_amps]).all()
        assert plant.panel_volts * plant.panel_amps <= plant.available_w * 1.0002 + 1e-6
