import json
import os
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest

from controller.studies import thresholds
from tests.steady import PATIENCE_S

SHORT = ("compare", "solar-cooling", "--days", "0.02", "--jobs", "1")


def test_json_holds_what_simulate_gives_under_each_controls_name(heathelm):
    options = ("--mismatch", 0.1, "--seed", 2, "--json")
    results = json.loads(heathelm(*SHORT, *options).out)
    assert list(results) == ["conventional", "tuned", "mpc", "clairvoyant"]
    simulated = json.loads(heathelm("simulate", *SHORT[1:4], *options).out)
    assert results["mpc"] | {"alarms": []} == simulated


def test_the_table_fits_80_columns_and_the_report_has_the_same_rows(heathelm, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    out = heathelm(*SHORT, "--report", "r.html").out
    assert max(map(len, out.splitlines())) <= 80
    for row in (
        "Saving on tuned",
        "Saving on conventional",
        "Solar fraction",
        "Thermal COP",
        "Starts",
        "Trips",
    ):
        assert row in out
        assert row in Path("r.html").read_text(encoding="utf-8")


def test_a_run_that_rests_on_stored_heat_is_told_so_in_a_line_of_its_own(heathelm):
    sunny_day = ("--control", "tuned", "--days", 1, "--jobs", 1)
    out = heathelm("compare", "solar-heat-pump", *sunny_day).out
    assert out.splitlines()[-1].startswith("The credit for stored heat is large")


def test_prices_make_money_the_objective_unless_another_is_named(heathelm, shared_data):
    prices = shared_data / "prices" / "smard_2024_hourly.csv.gz"

    def result(*options):
        outcome = heathelm(*SHORT[:3], 0.1, "--control", "conventional", "--json", *options)
        return json.loads(outcome.out)["conventional"]

    german = "--prices", prices, "--price-column", "deutschland"
    assert result(*german)["objective_unit"] == "EUR"
    assert result(*german)["objective"] != result("--objective", "money")["objective"]
    assert result(*german, "--objective", "co2")["objective_unit"] == "kg CO2"


def test_a_price_file_with_several_zones_needs_a_choice(heathelm, shared_data):
    prices = shared_data / "prices" / "smard_2024_hourly.csv.gz"
    assert "Schweiz, Tschechien" in heathelm(*SHORT, "--prices", prices).err
    assert "Give one with --prices" in heathelm(*SHORT, "--price-unit", "ct/kWh").err


def test_a_file_with_no_tuned_table_gets_a_warning(heathelm, plant_file):
    head, _, rest = plant_file.read_text().partition("\n[tuned.summer]")
    plant_file.write_text(head + "\n" + rest.partition("\n\n")[2])
    outcome = heathelm("compare", plant_file, *SHORT[2:], "--control", "tuned,conventional")
    assert outcome.status == 0
    assert "heathelm tune" in outcome.err


@pytest.mark.parametrize("whole", [False, pytest.param(True, marks=pytest.mark.long)])
def test_tune_prints_a_table_that_beats_the_rules_in_comfort(
    heathelm, plant_file, monkeypatch, whole
):
    if not whole:  # one setting, in one stride
        every = thresholds._directions
        monkeypatch.setattr(thresholds, "_STRIDES", (8,))
        monkeypatch.setattr(thresholds, "_directions", lambda knobs: list(every(knobs))[:2])
    days = ("--start", "07-08", "--days", "0.5")
    table = heathelm("tune", plant_file, *days).out
    assert list(tomllib.loads(table)["tuned"]) == ["summer"]
    head, _, rest = plant_file.read_text().partition("\n[tuned.summer]")
    plant_file.write_text("\n".join([head, table, rest.partition("\n\n")[2]]))
    controls = ("--control", "conventional,tuned", "--jobs", 1, "--json")
    rules, tuned = json.loads(heathelm("compare", plant_file, *days, *controls).out).values()
    assert tuned["objective"] < rules["objective"]
    assert tuned["comfort_violation_kh"] <= rules["comfort_violation_kh"] + 0.05


@pytest.mark.skipif(sys.platform != "linux", reason="finds the workers in /proc")
def test_ctrl_c_ends_every_process_without_a_traceback():
    command = [sys.executable, "-m", "controller.cli", *SHORT[:2], "--days", "300", "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        try:
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
            while process.poll() is None and len(children.read_text().split()) < 3:
                time.sleep(0.05)  # for two workers and Python's resource tracker
            os.killpg(process.pid, signal.SIGINT)
            # The pipe closes only when every process that shares it has ended.
            _, errors = process.communicate(timeout=PATIENCE_S)
        finally:
            process.kill()
    assert process.returncode == 130
    assert b"Traceback" not in errors


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--control", "mpc,tunde"], ["tunde", "tuned"]),
        (["--planner", "magic"], ["--planner", "magic", "steady"]),
        (["--objective", "cash"], ["--objective", "money"]),
        (["--forecast", "good"], ["--forecast", "perfect"]),
        (["--prices", "absent.csv"], ["absent.csv"]),
        (["--jobs", "0"], ["--jobs"]),
        (["--days", "3000", "--report", "absent/r.html"], ["absent/r.html"]),
    ],
)
def test_a_wrong_option_gets_one_line(heathelm, options, words):
    assert heathelm(*SHORT, "--json", *options).refused(*words)
