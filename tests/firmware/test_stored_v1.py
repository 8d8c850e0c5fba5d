"""Files in version 1 of each stored format, byte for byte. Every later release must open them whole.

Never regenerate stored_v1.json. A new version of a format gets a migration, and examples of its own.
"""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from pvsense import store
from pvsense_host.cli import main
from pvsense_host.flash import settings
from pvsense_host.sim.virtual.rig import VirtualRig
from support.console import ask, plant

FILES = {
    path: text.encode()
    for path, text in json.loads(Path(__file__).with_name("stored_v1.json").read_text()).items()
}


@pytest.fixture(scope="module")
def rig():
    with VirtualRig(plant(), files=FILES) as rig:
        assert rig.run_until(lambda: rig.estimates, 60)
        assert ask(rig, "status")["result"]["errors"] == {}
        yield rig


def holds_all_of(new, old):
    return all(holds_all_of(new[key], old[key]) for key in old) if isinstance(old, dict) else new == old


def test_the_config_keeps_every_setting_on_the_board_and_through_flash(rig):
    old = store.decode(FILES["data/config.doc"])
    assert old["device"]["name"] == "Süd" and holds_all_of(rig.app.config, old)
    board = settings.stored_board(FILES["board.json"])
    assert holds_all_of(
        settings.merged(settings.stored_config(FILES["data/config.doc"]), board, None, {}), old
    )


def test_the_calibration_is_applied(rig):
    assert rig.estimates[0]["irradiance_w_m2"] == pytest.approx(1.05 * 800, rel=0.035)
    assert rig.app.hardware.calibration["sensors"]["pv_amps"]["points"] == [[0.02, 0], [5.02, 5.25]]


def test_the_energy_and_the_boots_count_on(rig):
    assert (rig.records[0]["energy_wh"], rig.records[0]["boot"]) == (123_456_821, 42)


def test_the_history_is_read_and_added_to(rig):
    rig.app.store.append_day({"day": 20627, "dated": True})
    rows = ask(rig, "history")["rows"]
    assert [(row["day"], row["delta_rs_ohm"], row["health"]) for row in rows] == [
        ("2026-06-21", 0.0021, "ok"),
        ("2026-06-22", 0.052, "series_resistance"),
        ("2026-06-23", None, None),
    ]


def test_the_recording_is_replayed_from_its_own_baseline(tmp_path):
    (tmp_path / "scans.csv").write_bytes(FILES["scans.csv"])
    result = CliRunner().invoke(main, ["replay", str(tmp_path / "scans.csv"), "--format", "jsonl"])
    assert result.exit_code == 0, result.output
    records = [json.loads(line) for line in result.stdout.splitlines()]
    assert [(record["reference"], record["health"]) for record in records] == [("baseline", "ok")] * 2
    assert records[-1]["cell_temp_c"] == pytest.approx(45, abs=1)
    assert records[-1]["delta_rs_ohm"] == pytest.approx(0, abs=0.005)
