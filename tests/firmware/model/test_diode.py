"""Lambert W and the circuit against SciPy and pvlib, here and in the emulated board's float32."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib.pvsystem import i_from_v, max_power_point, v_from_i
from scipy.special import lambertw, wrightomega

from pvsense.model import diode, lambert
from support.runtimes import emulator


def circuit(cells, suns, kelvin, rs_a_cell=0.005, rsh_a_cell=6.0):
    """Iph, I0, Rs, Rsh and a, in pvlib's order."""
    a = 1.1 * cells * 8.617333e-5 * kelvin
    i0 = 9.0 * np.exp(-cells * (0.63 - 0.002 * (kelvin - 298.15)) / a)
    return 9.0 * suns, float(i0), rs_a_cell * cells, rsh_a_cell * cells, a


def ours(iph, i0, rs, rsh, a):
    return diode.from_parameters(iph, i0, a, rs, rsh)


circuits = st.builds(
    circuit,
    st.sampled_from([1, 36, 72, 30 * 72]),
    st.floats(0, 1.4),
    st.floats(233, 363),
    st.floats(1e-4, 0.08),
    st.floats(0.3, 1e4),
)


@given(st.floats(-80, 1e6))
def test_omega_is_scipys(x):
    assert lambert.omega(x) == pytest.approx(wrightomega(x), rel=1e-5)
    assert lambert.log_omega(x) == pytest.approx(np.log(wrightomega(x)), abs=1e-5)


@pytest.mark.parametrize("theta", [0.0, 1e-30, 0.5, np.e, 2981.0, 1e300])
def test_lambert_w_is_scipys(theta):
    assert lambert.lambert_w(theta) == pytest.approx(lambertw(theta).real, rel=1e-5)


@given(circuits, st.floats(0, 1.1))
def test_current_and_voltage_are_pvlibs(five, share):
    rated_voc = -five[4] * np.log(five[1] / 9.0)
    amps = float(i_from_v(share * rated_voc, *five))
    assert diode.current(share * rated_voc, *ours(*five)) == pytest.approx(amps, abs=9e-4)
    assert diode.voltage(amps, *ours(*five)) == pytest.approx(v_from_i(amps, *five), abs=1e-4 * rated_voc)


def test_a_circuit_without_resistances_is_the_ideal_diode():
    amps = diode.current(0.6, 9.0, 0.57, 0.028, 0.0, 0.0)
    assert amps == pytest.approx(9 - np.exp(0.03 / 0.028))
    assert diode.voltage(amps, 9.0, 0.57, 0.028, 0.0, 0.0) == pytest.approx(0.6)


def test_the_peak_is_pvlibs_for_any_circuit_that_a_fit_can_give():
    ends = np.array([(0.07, 1.9), (0.015, 0.15), (0.001, 1.9), (5e-5, 1.0)])
    inside = np.exp(np.random.default_rng(0).uniform(*np.log(ends.T), (3000, 4)))
    cases = np.concatenate([inside, list(itertools.product(*ends)), [(1.5, 0.125, 1.5, 0.0625)]])
    source, a, rs, g = cases.T
    v, i = np.array([diode.power_peak(case[0], 1.0, *case[1:]) for case in cases.tolist()]).T
    best = max_power_point(source - np.exp(-1 / a), np.exp(-1 / a), rs, 1 / g, a)
    assert v * i == pytest.approx(best["p_mp"], rel=2e-4)
    assert v == pytest.approx(best["v_mp"], rel=0.01)


def test_float32_holds_from_darkness_to_past_open_circuit_and_from_a_cell_to_a_string():
    cases = [circuit(n, suns, kelvin) for n in (1, 2160) for suns in (0, 0.02, 1.4) for kelvin in (233, 363)]
    with emulator(["pvsense.model.diode"]) as board:
        board.exec("from pvsense.model.diode import *\nfrom pvsense.model.lambert import omega")
        for five in cases:
            rated_voc = -five[4] * np.log(five[1] / 9.0)
            volts = (rated_voc * np.array([0, 0.5, 0.8, 0.9, 1.0, 1.1])).tolist()
            amps = i_from_v(np.array(volts), *five)
            found = board.eval(f"[current(v, *{tuple(map(float, ours(*five)))}) for v in {volts}]")
            assert found == pytest.approx(amps, abs=1e-4 * 9.0)
            back = board.eval(f"[voltage(i, *{tuple(map(float, ours(*five)))}) for i in {amps.tolist()}]")
            assert back == pytest.approx(volts, abs=2e-4 * rated_voc)
        xs = np.concatenate([np.linspace(-9, 9, 145) + 0.06, [-80, -30, 30, 100, 2000]]).round(3).tolist()
        assert board.eval(f"[omega(x) for x in {xs}]") == pytest.approx(wrightomega(xs), rel=1e-4)
