"""What holds for every kernel. Here viper's integers and ulab's arrays run under CPython."""

import math

import numpy as np
import pytest
from scipy.optimize import least_squares

from pvsense.fit.fixed.kernel import ViperKernel
from pvsense.fit.kernel_float import FloatKernel
from pvsense.fit.kernel_ulab import UlabKernel
from pvsense.fit.kernels import make_kernel
from pvsense.fit.parameters import DRIFT, LOWER, SERIES, SHUNT, UPPER
from pvsense.fit.solver import PASS_WORK, Solver
from pvsense.model.laws import Law
from support.fits import LAW, fit, model, samples, scan_of

TRUTH = [0.8, 1.1, 0.08, 0.012, 1.0, 0.0]
NEAR = [0.79, 1.09, 0.07, 0.02, 1.0, 0.0]
FOUR, ALL = 0b1111, 0b111111


@pytest.fixture(params=[FloatKernel, UlabKernel, ViperKernel])
def solver(request):
    return Solver(request.param())


def fitted(solver, scan, start, free, **options):
    assert solver.kernel.load(scan, 1.0, 1.0)
    x = list(start)
    assert fit(solver, LAW, x, free, **options)
    return x


def scipy_fit(scan, start, count):
    volts, amps = np.array(scan.volts, float), np.array(scan.amps, float)
    return least_squares(
        lambda x: model(LAW, [*x, *start[count:]], volts) - amps,
        start[:count],
        bounds=(LOWER[:count], UPPER[:count]),
        jac="3-point",
        xtol=1e-12,
        ftol=1e-12,
        gtol=1e-14,
    )


def test_all_six_parameters_are_recovered(solver):
    truth = [0.8, 1.1, 0.08, 0.012, 1.1, 0.01]
    assert fitted(solver, scan_of(truth), NEAR, ALL) == pytest.approx(truth, abs=5e-5)


@pytest.mark.parametrize(("power_limit", "count"), [(0.0, 6), (0.9, 4), (0.9, 2)])
def test_optimum_cost_and_covariance_are_scipys(solver, power_limit, count):
    scan = scan_of(TRUTH, power_limit=power_limit, noise=1e-4)
    x = fitted(solver, scan, NEAR, (1 << count) - 1)
    best = scipy_fit(scan, NEAR, count)
    assert x[:count] == pytest.approx(best.x, abs=1e-4)
    assert x[count:] == NEAR[count:]
    assert solver.cost == pytest.approx(2 * best.cost, rel=0.01)
    covariance = np.array([[solver.kernel.covariance(j, m) for m in range(count)] for j in range(count)])
    expected = np.linalg.inv(best.jac.T @ best.jac)
    sd = np.sqrt(np.diag(expected))
    assert np.abs((covariance - expected) / np.outer(sd, sd)).max() < 0.03


def test_a_parameter_pushed_past_its_bound_is_held_there(solver):
    scan = scan_of(TRUTH, noise=1e-4)
    for n in range(scan.count):
        scan.amps[n] += 0.02 * scan.volts[n]
    x = fitted(solver, scan, NEAR, FOUR)
    assert solver.held == 1 << SHUNT
    assert x[:4] == pytest.approx(scipy_fit(scan, NEAR, 4).x, abs=1e-4)


@pytest.mark.parametrize("power_limit", [0.0, 0.9])
@pytest.mark.parametrize("t", [0.88, 1.0, 1.1, 1.18])
def test_a_start_at_25_degrees_finds_any_temperature(solver, power_limit, t):
    truth = [0.8, t, 0.08, 0.012, 1.0, 0.0]
    scan = scan_of(truth, power_limit=power_limit)
    x = fitted(solver, scan, [0.8, 1.0, 0.1, 0.01, 1.0, 0.0], FOUR, budget=50)
    assert x == pytest.approx(truth, abs=3e-4)


def test_a_start_outside_the_bounds_is_moved_onto_them(solver):
    x = fitted(solver, scan_of(TRUTH), [0.79, 1.09, -1.0, math.nan, 1.0, 0.0], FOUR)
    assert x == pytest.approx(TRUTH, abs=1e-4)


def test_a_start_at_the_answer_takes_one_pass(solver):
    fitted(solver, scan_of(TRUTH, noise=1e-4), TRUTH, FOUR)
    assert solver.work == PASS_WORK + 1


def test_a_spent_budget_leaves_the_best_point_seen(solver):
    scan = scan_of(TRUTH)
    solver.kernel.load(scan, 1.0, 1.0)
    x = [0.4, 0.95, 0.3, 0.1, 1.0, 0.0]
    assert not fit(solver, LAW, x, FOUR, budget=9)
    assert 9 - PASS_WORK <= solver.work <= 9
    assert solver.cost == pytest.approx(
        ((model(LAW, x, np.array(scan.volts)) - scan.amps) ** 2).sum(), rel=1e-3
    )


def test_a_second_descent_takes_the_new_start_only_if_it_fits_better(solver):
    solver.kernel.load(scan_of(TRUTH, noise=1e-4), 1.0, 1.0)
    far = [0.4, 0.95, 0.3, 0.1, 1.0, 0.0]
    for first, second in ((far, TRUTH), (TRUTH, far)):
        fit(solver, LAW, list(first), FOUR, budget=PASS_WORK + 1)
        x = list(second)
        assert solver.descend(LAW, x, PASS_WORK + 1)
        solver.read(x)
        assert x == pytest.approx(TRUTH, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_noisy_window_is_fitted_from_far_along_its_valley(solver, seed):
    scan = scan_of(TRUTH, power_limit=0.9, noise=2.5e-3, seed=seed)
    start = [0.92, 1.13, 0.01, 0.2, 1.0, 0.0]
    fitted(solver, scan, start, FOUR, budget=30)
    assert solver.cost == pytest.approx(2 * scipy_fit(scan, start, 4).cost, rel=0.01)


def test_a_probe_tells_where_a_held_parameter_would_go(solver):
    fitted(
        solver, scan_of(TRUTH, power_limit=0.7), [0.8, 1.1, 0.079, 0.012, 1.0, 0.0], 0b11, watched=1 << SERIES
    )
    assert 0 <= solver.kernel.solve(0b111) < 0.01 * solver.cost
    assert solver.kernel.step[SERIES] == pytest.approx(0.001, rel=0.02)
    assert solver.kernel.step[DRIFT] == 0


def test_roughness_is_that_of_the_residual_and_disturbs_nothing(solver):
    scan = scan_of(TRUTH, noise=1e-3)
    x = fitted(solver, scan, NEAR, FOUR)
    variance, cost = solver.kernel.covariance(SERIES, SERIES), solver.kernel.solve(FOUR)
    residuals = scan.amps - model(LAW, x, np.array(scan.volts, float))
    assert solver.kernel.roughness(31) == pytest.approx((np.diff(residuals[:31]) ** 2).sum(), rel=1e-3)
    assert (solver.kernel.covariance(SERIES, SERIES), solver.kernel.solve(FOUR)) == (variance, cost)


def test_samples_at_one_voltage_are_singular(solver):
    solver.kernel.load(samples([(0.7, 0.7)] * 8), 1.0, 1.0)
    fit(solver, LAW, list(TRUTH), FOUR)
    assert solver.kernel.solve(FOUR) == -1


def test_load_finds_the_peak_and_the_ends_at_any_length(solver):
    for count in (5, 200, 512, 17):
        scan = scan_of(TRUTH, count, units=(1500.0, 20.0))
        assert solver.kernel.load(scan, 1500.0, 20.0)
        volts = np.array(scan.volts)
        found = solver.kernel.peak, solver.kernel.lowest, solver.kernel.highest
        assert found == ((volts * scan.amps).argmax(), volts.argmin(), volts.argmax())


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 2.0, -0.6, 3e38])
@pytest.mark.parametrize("place", [0, 3])
def test_a_sample_out_of_range_is_refused(solver, bad, place):
    for wrong in ((bad, 0.5), (0.5, bad)):
        pairs = [(0.1 * n, 0.8) for n in range(6)]
        pairs[place] = wrong
        assert not solver.kernel.load(samples(pairs), 1.0, 1.0)


@pytest.mark.parametrize("a0", [0.001, 5.0, math.nan])
def test_a_law_out_of_range_is_no_fit(solver, a0):
    solver.kernel.load(scan_of(TRUTH), 1.0, 1.0)
    x = list(NEAR)
    assert not fit(solver, Law(a0, 1.0, -1.0, 0.1), x, FOUR)
    assert x == NEAR


def test_cpython_gets_the_array_kernel_and_a_reason_for_what_it_lacks():
    assert (make_kernel().name, make_kernel("float").name) == ("ulab", "float")
    with pytest.raises(ValueError, match=r"viper is not available.*32-bit"):
        make_kernel("viper")
    with pytest.raises(ValueError, match="viper, ulab, float"):
        make_kernel("fast")
