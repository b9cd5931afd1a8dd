import csv
import json

import pytest

from tests.cases.humid import humid_family

SHORT = ("simulate", "solar-cooling", "--days", "0.02")


@pytest.mark.parametrize("days", [0.55, pytest.param(7, marks=pytest.mark.long)])
def test_july_in_almeria_runs_without_trip_or_violation(heathelm, shared_data, days):
    weather = shared_data / "weather" / "almeria_pvgis_tmy.epw.gz"
    span = "--start", "07-01", "--days", days
    outcome = heathelm("simulate", "solar-cooling", "--weather", weather, *span, "--json")
    result = json.loads(outcome.out)
    assert outcome.status == 0
    assert result["hard_limit_violations"] == 0
    assert result["trips"] == 0
    assert result["fallback_share"] < 0.01
    assert abs(result["energy_balance_error"]) < 0.001
    assert result["indicators"]["solar_fraction"] > 0
    assert {"objective", "objective_unit", "comfort_violation_kh", "starts"} <= result.keys()


def test_the_csv_has_local_time_and_the_units_that_people_see(heathelm, tmp_path):
    outcome = heathelm(*SHORT, "--control", "conventional", "--csv", "trace.csv")
    with (tmp_path / "trace.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert "kWh primary energy" in outcome.out
    assert len(rows) == 29
    assert "-07-01T00:00:" in rows[0]["time"]
    assert rows[0]["time"].endswith("-04:00")
    assert 1 < float(rows[0]["cold_pressure (bar)"]) < 6


def test_a_run_that_lives_on_its_stores_is_called_too_short(heathelm):
    day = "--control", "conventional", "--days", 1
    assert "Run longer" in heathelm("simulate", "seasonal-storage", *day).out
    assert "Run longer" not in heathelm("simulate", "solar-cooling", *day).out


def test_a_measured_file_is_run_from_its_first_day_to_its_end(heathelm, shared_data):
    weather = shared_data / "weather" / "minute_midc_tucson_2018-10-18.txt"
    outcome = heathelm(
        "simulate", "solar-cooling", "--weather", weather, "--control", "conventional"
    )
    assert "1 day from 10-18" in outcome.out
    assert "warning:" in outcome.err
    assert "--site" in outcome.err


def test_alarms_are_listed_with_and_without_faults(heathelm):
    rules = *SHORT, "--control", "conventional"
    assert json.loads(heathelm(*rules, "--json").out)["alarms"] == []
    faults = "--fault", "dead:wind_speed@0.1", "--fault", "dead:temp_air@0.2"
    alarms = json.loads(heathelm(*rules, *faults, "--json").out)["alarms"]
    assert [(alarm["id"], round(alarm["hours"], 1)) for alarm in alarms] == [
        ("sensor.wind_speed", 0.1),
        ("sensor.temp_air", 0.2),
    ]
    assert "high alarm sensor.wind_speed" in heathelm(*rules, *faults).out


def test_the_trace_never_replaces_an_input(heathelm, plant_file):
    before = plant_file.read_text()
    assert heathelm("simulate", plant_file, "--csv", "plant.toml").refused("input")
    assert plant_file.read_text() == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--control", "mcp"], ["mcp", "mpc"]),
        (["--weather", "absent.epw"], ["absent.epw"]),
        (["--site", "north"], ["--site", "north"]),
        (["--site", "95,0"], ["--site"]),
        (["--site", "nan,0"], ["--site"]),
        (["--start", "13-01"], ["13-01", "MM-DD"]),
        (["--start", ""], ["MM-DD"]),
        (["--days", "0"], ["--days"]),
        (["--days", "nan"], ["--days"]),
        (["--days", "week"], ["--days"]),
        (["--mismatch", "15"], ["--mismatch"]),
        (["--seed", "-1"], ["--seed"]),
        (["--days", "3000", "--csv", "absent/trace.csv"], ["absent/trace.csv"]),
    ],
)
def test_a_wrong_option_gets_one_line(heathelm, options, words):
    assert heathelm(*SHORT, "--json", *options).refused(*words)


@pytest.mark.parametrize("start", ["2023-12-31", "2028-02-29"])
def test_a_whole_date_runs_a_typical_year_in_that_calendar_year(heathelm, tmp_path, start):
    outcome = heathelm(*SHORT, "--start", start, "--control", "conventional", "--csv", "trace.csv")
    rows = (tmp_path / "trace.csv").read_text(encoding="utf-8-sig").splitlines()
    assert f"days from {start}" in outcome.out
    assert rows[1].startswith(f"{start}T00:00")


def test_weather_without_humidity_is_warned_of_once_and_only_if_it_matters(heathelm, tmp_path):
    rows = [f"2024-07-01 {h:02}:00Z,{max(0, 700 - 100 * abs(h - 12))},20" for h in range(24)]
    (tmp_path / "dry.csv").write_text("\n".join(["time,ghi,temp_air", *rows]), encoding="utf-8")
    short, family = ("--days", 0.01, "--control", "conventional"), humid_family(tmp_path)
    dry = "--weather", "dry.csv", "--site", "45,0"
    assert heathelm("simulate", family, *short, *dry).err.count("stands in for the dew point") == 1
    assert "dew point" not in heathelm("simulate", family, *short).err
    assert "dew point" not in heathelm("simulate", "solar-cooling", *short, *dry).err
