"""The store on real littlefs under real MicroPython, over a flash that dies in mid-operation."""

import pytest

from pvsense import history
from pvsense_host.bench import _storage


@pytest.mark.parametrize(("chip", "cuts"), [("rp2040", 1000), ("esp32", 200)])
def test_power_cuts_lose_nothing_but_the_write_under_way(chip, cuts):
    tally = _storage.power_cuts(chip, cuts)
    assert tally["cuts"] == cuts and tally["lost"] == 0
    assert min(tally["program"], tally["erase"], tally["thinning"]) > cuts / 50


def test_the_trial_notices_a_careless_writer():
    assert _storage.power_cuts("rp2040", 40, careless=True)["lost"] > 5


def test_the_firmware_and_a_full_history_leave_room_on_a_pico_w():
    free_with_one_history_file = _storage.wear("rp2040", years=0.01, days=0)["free_blocks"]
    assert free_with_one_history_file - history.MAX_FILES >= 16
