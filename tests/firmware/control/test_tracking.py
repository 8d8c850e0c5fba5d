"""Tracking and the scans' schedule in closed loop. The targets themselves are for `make bench`."""

import random
from itertools import pairwise

import pytest

from pvsense.control.perturb import Tracker
from pvsense_host.sim.panel import HEALTHY, Faults
from pvsense_host.sim.weather import Weather, steady
from support.closed_loop import efficiency, virtual


def power(duty, peak=0.4):
    return 1 - 9 * (duty / peak - 1) ** 2


@pytest.mark.parametrize("seed", range(10))
def test_the_tracker_finds_the_peak_whichever_way_the_light_runs(seed):
    rng = random.Random(seed)
    tracker, light, per_ms = Tracker(1 / 2500), 1.0, rng.uniform(-1.2e-4, 1e-3)
    tracker.restart(0.4 * rng.uniform(0.8, 1.2))
    for _ in range(150):
        ms = rng.randint(25, 45)
        light += per_ms * ms
        tracker.observe(light * power(tracker.duty), ms)
    assert tracker.centre == pytest.approx(0.4, rel=0.002)


def test_the_step_is_long_far_from_the_peak_and_short_at_it():
    def move(start):
        tracker = Tracker(1 / 2500)
        tracker.restart(start)
        for _ in range(3):
            tracker.observe(power(tracker.duty), 25)
        return tracker.centre / start - 1

    assert move(0.34) > 10 * move(0.398) > 0


@pytest.mark.parametrize("light", [[100, 100, 500, 500], [1000, 1000, 300, 300]])
def test_a_fast_ramp_does_not_drag_it_from_the_peak(light):
    with virtual(Weather([0, 4, 10, 11], light, 25), quick=True) as rig:
        rig.run(4)
        assert efficiency(rig, 7) > 0.998


def test_a_sweep_in_fast_falling_light_is_finished():
    with virtual(Weather([0, 4, 6], [400, 400, 100], 25), quick=True) as rig:
        rig.run(5.3)
        rig.app.request("sweep")
        rig.run(1)
        assert [record["evidence"] for record in rig.estimates] == ["sweep", "sweep"]


def test_shade_is_suspected_and_the_higher_peak_is_found_and_left_again():
    with virtual(steady(400, 30), config={"scan.interval_s": 60}, quick=True) as rig:
        rig.run(25)
        for faults, low, high in ((Faults(shade=(0.6,)), 17, 23), (HEALTHY, 28, 32)):
            rig.plant.set_faults(faults)
            rig.run(3 if faults.shade else 61)
            assert low < rig.plant.panel_volts < high
            assert efficiency(rig, 2) > 0.995


def test_without_sweeps_it_stays_on_the_nearer_peak():
    config = {"scan.interval_s": 600, "scan.global_sweep_s": 0}
    with virtual(steady(400, 30), config=config, quick=True) as rig:
        rig.run(25)
        rig.plant.set_faults(Faults(shade=(0.6,)))
        rig.run(3)
        assert efficiency(rig, 2) < 0.9


def test_estimates_keep_coming_when_the_budget_allows_no_anchors():
    with virtual(steady(400, 30), config={"scan.budget": 0}, quick=True) as rig:
        rig.run(70)
        pairs = zip(rig.records, rig.truths, strict=True)
        times = [truth["time_s"] for record, truth in pairs if record["type"] == "estimate"]
        assert max(later - earlier for earlier, later in pairwise(times)) < 13
        assert {record["evidence"] for record in rig.estimates[2:]} - {"sweep"} == {"window"}


@pytest.mark.parametrize("limit", [0.8, 0.95])
def test_a_window_learns_to_reach_down_to_its_power_limit(limit):
    with virtual(config={"estimator.power_limit": limit, "scan.interval_s": 1}, quick=True) as rig:
        rig.run(1)
        rig.app.estimator.steps = lambda scan: iter(())
        rig.app.estimator.record, rig.app.estimator.wish = {"type": "estimate"}, "window"
        rig.run(8)
        scan = rig.app.last_scan
        watts = [scan.volts[k] * scan.amps[k] for k in range(scan.count)]
        for edge in (watts[0], watts[scan.count // 2]):
            assert 0.8 < (1 - edge / max(watts)) / (1 - limit) < 1
