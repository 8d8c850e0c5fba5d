import csv
import io
import json

import numpy as np
import pytest
from click.testing import CliRunner
from pvlib.pvsystem import i_from_v, singlediode
from scipy.interpolate import RegularGridInterpolator

from pvsense_host.cli import main
from pvsense_host.modules import load_module
from support.modules import MITSUBISHI
from support.runtimes import emulator

TYPED = ["--isc", "7.9", "--voc", "21.8", "--imp", "7.23", "--vmp", "17.3", "--cells", "36"]
TYPED += ["--alpha-isc", "5.4mA/K", "--beta-voc", "-77.4 mV/K"]
HOSTILE_NAME = '=1+1 """ {x}\\ é'
POINTS = [(0.0, 1000, 25), (15.3, 730, 41), (19.0, 1180, 13), (16.0, 260, 66), (23.5, 910, -22)]


def run(*arguments, status=0):
    result = CliRunner().invoke(main, ["module", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def records(*arguments):
    return [json.loads(line) for line in run(*arguments, "--format", "jsonl").stdout.splitlines()]


def circuit_at(record, irradiance, celsius):
    """Le's eq. 2 and 3 on the printed parameters, worked with pvlib."""
    a = record["ideality"] * 36 * 8.617333e-5 * 298.15
    voc = singlediode(record["iph_a"], record["i0_a"], record["rs_ohm"], record["rsh_ohm"], a)["v_oc"]
    iph, voc = record["iph_a"] + 0.0054 * (celsius - 25), voc - 0.0774 * (celsius - 25)
    a *= (celsius + 273.15) / 298.15
    i0 = (iph - voc / record["rsh_ohm"]) / np.expm1(voc / a)
    return iph * irradiance / 1000, i0, record["rs_ohm"], record["rsh_ohm"] * 1000 / irradiance, a


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    return folder, records(*TYPED, "--name", HOSTILE_NAME, "--tables", folder)[0]


@pytest.mark.parametrize("method", ["auto", "le"])
def test_the_record_is_a_module_file_that_gives_the_same_circuit(tmp_path, method):
    path = tmp_path / "m.json"
    path.write_text(run(*TYPED, "--name", MITSUBISHI["name"], "--method", method, "--format", "jsonl").stdout)
    first, (again,) = json.loads(path.read_text()), records(path)
    assert first.items() >= MITSUBISHI.items()
    assert (again["rs_ohm"], again["ideality"]) == pytest.approx((first["rs_ohm"], first["ideality"]))
    assert again["method"] == {"auto": "explicit", "le": "file"}[method]


def test_a_listed_module_is_saved_as_a_string(tmp_path):
    run("CS6K-275M", "--modules-in-series", 8, "--cable-ohm", 0.3, "--save", tmp_path / "m.json")
    saved = load_module(tmp_path / "m.json")
    assert (saved.voc, saved.modules_in_series, saved.cable_ohm) == (38.3, 8, 0.3)


def test_compare_shows_every_method_with_a_circuit_or_its_problem():
    rows = records(*TYPED, "--compare")
    assert (
        " ".join(row["method"] for row in rows)
        == "explicit matched le villalva desoto batzelis desoto-seeded"
    )
    assert rows[-1]["problem"] is None
    assert all(row["problem"] or 0.15 < row["rs_ohm"] < 0.35 for row in rows)


def test_search_lists_names():
    assert "Canadian Solar Inc. CS6K-275P" in [row["name"] for row in records("--search", "275 cs6k")]


def test_what_is_missing_or_at_odds_is_named():
    assert "beta_voc is missing" in run(*TYPED[:-2], status=1).stderr
    assert "datasheet" in run(status=2).stderr
    assert "--ideality" in run(*TYPED, "--method", "explicit", "--ideality", 1.2, status=2).stderr


def test_a_name_stays_text_in_csv():
    (row,) = csv.DictReader(io.StringIO(run(*TYPED, "--name", "=1+1", "--format", "csv").stdout))
    assert row["name"] == "'=1+1"


def test_the_csv_tables_are_within_their_stated_error(tables):
    folder, record = tables
    rows = np.loadtxt(folder / "iv.csv", delimiter=",", skiprows=1)
    axes = [np.unique(column) for column in rows.T[:3]]
    table = RegularGridInterpolator(axes, rows[:, 3].reshape([len(axis) for axis in axes]))
    assert record["csv_current_error"] < 0.01
    for volts, irradiance, celsius in POINTS:
        circuit = circuit_at(record, irradiance, celsius)
        allowed = record["csv_current_error"] * circuit[0]
        assert table((irradiance, celsius, volts)) == pytest.approx(i_from_v(volts, *circuit), abs=allowed)
    peaks = np.genfromtxt(folder / "mpp.csv", delimiter=",", names=True)[::97]
    expected = singlediode(*circuit_at(record, peaks["irradiance"], peaks["temperature"]))["p_mp"]
    assert peaks["pmp"] == pytest.approx(np.asarray(expected), rel=1e-5)


def test_the_table_module_runs_on_the_emulated_rp2040(tables):
    folder, record = tables
    code = f"""
import json, panel_table as t
found = [(t.current(*p), t.mpp(*p[1:])[2]) for p in {POINTS}]
print(json.dumps([t.NAME, found, t.current(30, 1000, 25), t.current(5, 0, 25), t.current(0, 5, 25)]))
"""
    with emulator([], {"panel_table.py": (folder / "panel_table.py").read_bytes()}) as board:
        name, found, past_voc, dark, dim = json.loads(board.exec(code))
    assert (name, past_voc, dark) == (HOSTILE_NAME, 0, 0)
    assert dim == pytest.approx(7.9 * 0.005, rel=0.005)
    assert record["micropython_current_error"] < 0.005
    for (volts, irradiance, celsius), (amps, watts) in zip(POINTS, found, strict=True):
        circuit = circuit_at(record, irradiance, celsius)
        allowed = record["micropython_current_error"] * circuit[0]
        assert amps == pytest.approx(i_from_v(volts, *circuit), abs=allowed)
        assert watts == pytest.approx(singlediode(*circuit)["p_mp"], rel=record["micropython_pmp_error"])
