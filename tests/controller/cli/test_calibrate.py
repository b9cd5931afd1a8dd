import io
import json
import re
from contextlib import closing, redirect_stdout

import numpy as np
import pandas as pd
import pvlib
import pytest

from controller.cli import main
from controller.historian import samples
from controller.historian.records import Tag
from controller.historian.store import Historian
from controller.plantfile import build_plant, load
from controller.plantfile.schema import HistorySettings
from plant_io.feeds.logs import read_log
from simulator.mismatch import mismatched
from tests.steady import PATIENCE_S

QUICK = ("--fit", "collector.absorbed")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrate")
    file, log = str(folder / "plant.toml"), str(folder / "log.csv")
    assert main(["init", "solar-heat-pump", file]) == 0
    run = ["--control", "conventional", "--days", "6", "--mismatch", "0.15", "--seed", "1"]
    assert main(["simulate", file, *run, "--log", log, "--csv", str(folder / "true.csv")]) == 0
    return folder


@pytest.fixture
def table(folder):
    return pd.read_csv(folder / "log.csv")


@pytest.fixture
def calibrate(folder, tmp_path, capsys):
    """Gives the JSON object, or the message of a refusal."""

    def run(*options, logs=(folder / "log.csv",)):
        paths = [tmp_path / f"{i}.csv" for i in range(len(logs))]
        for i, log in enumerate(logs):
            if isinstance(log, pd.DataFrame):
                log.to_csv(paths[i], index=False)
            else:
                paths[i] = log
        capsys.readouterr()
        status = main(["calibrate", *map(str, (folder / "plant.toml", *paths, *options)), "--json"])
        out, err = capsys.readouterr()
        assert status in (0, 2)
        return err if status else json.loads(out)

    return run


@pytest.fixture(scope="module")
def plain(folder):
    """The quick fit to the log as it is."""
    with redirect_stdout(io.StringIO()) as out:
        main(["calibrate", str(folder / "plant.toml"), str(folder / "log.csv"), *QUICK, "--json"])
    return json.loads(out.getvalue())


def absorbed(result):
    return result["parameters"]["collector.absorbed"]["estimate"]


def test_the_log_holds_noisy_readings_and_nothing_that_no_sensor_shows(folder, table):
    both = table.merge(pd.read_csv(folder / "true.csv"), on="time", suffixes=("", " true"))
    assert (both["hot_tank (°C)"] - both["hot_tank (°C) true"]).std() == pytest.approx(0.1, rel=0.2)
    assert "load (kW)" in both
    assert "load (kW)" not in table


def test_the_new_file_is_the_old_one_with_the_fitted_values(calibrate, folder, tmp_path):
    old, new, report = folder / "plant.toml", tmp_path / "new.toml", tmp_path / "fit.html"
    before = old.read_text()
    result = calibrate("--output", new, "--report", report)
    truth, fitted = mismatched(build_plant(load(old)), 0.15, 1), build_plant(load(new))
    assert fitted.parameters.collector.absorbed == pytest.approx(absorbed(result), rel=1e-4)
    assert absorbed(result) == pytest.approx(truth.parameters.collector.absorbed, rel=0.05)
    loss = result["parameters"]["tanks.loss_rate"]  # the data say little of it
    assert loss["new"] == loss["estimate"] == pytest.approx(2.778, rel=0.02)
    assert all(s["rmse_after"] < s["rmse_before"] for s in result["held_out"].values())
    assert old.read_text() == before
    assert re.findall("#.*", new.read_text()) == re.findall("#.*", before)
    page = report.read_text()
    assert re.search(r"collector\.loss_coefficient</th>(<td>[^<]*</td>){4}<td>W/\(m² K\)", page)
    assert "hot_tank, measured less modelled" in page
    assert not re.search("<script|https?:|nan", page)


def test_the_held_out_part_does_not_touch_the_fit(calibrate, table, plain):
    table.loc[round(0.8 * len(table)) :, "cold_tank (°C)"] += 5
    shifted = calibrate(*QUICK, logs=[table])
    assert shifted["parameters"] == plain["parameters"]
    assert shifted["held_out"] != plain["held_out"]


def test_other_names_units_and_several_files_give_the_same_fit(calibrate, table, plain):
    table["Cold Tank [°F]"] = table.pop("cold_tank (°C)") * 1.8 + 32
    table["G"] = table.pop("irradiance (W/m²)") / 1000
    result = calibrate(*QUICK, "--map", "irradiance=G:kW/m²", logs=[table[300:], table[:300]])
    assert absorbed(result) == pytest.approx(absorbed(plain), rel=1e-4)


def test_a_data_folder_serves_as_a_log_within_a_range_of_time(calibrate, folder, tmp_path, plain):
    log, commands = read_log(folder / "log.csv"), {"heat_pump", "collecting", "direct", "mixing"}
    tags = [
        Tag(name=f"applied.{name}", kind="applied", unit=unit or "", description="")
        if name in commands
        else Tag(name=name, kind="measurement", unit=unit, description="")
        for name, unit in log.units.items()
    ]
    with closing(Historian(tmp_path / "data", HistorySettings(), tags)) as historian:
        for moment in np.arange(log.times[0] + 150, log.times[-1], 300):
            row = np.searchsorted(log.times, moment)
            values = [
                column[row] if name in commands else np.interp(moment, log.times, column)
                for name, column in log.columns.items()
            ]
            padded = np.pad(values, (0, historian.width - len(values)))
            historian.add_samples(int(moment), samples.cells_of(padded))
            assert row % 50 or historian.writer.flush(PATIENCE_S)
    since = pd.Timestamp(log.times[0] + 86400, unit="s", tz="UTC").isoformat()
    result = calibrate(*QUICK, "--from", since, logs=[tmp_path / "data"])
    assert float(result["notes"][0].split()[0]) == pytest.approx(5, abs=0.1)
    assert absorbed(result) == pytest.approx(absorbed(plain), rel=0.03)
    assert "no history.sqlite" in calibrate(logs=[folder])


def test_an_input_that_the_log_lacks_is_named_or_comes_from_the_weather(calibrate, table, plain):
    logs = [table.drop(columns="irradiance (W/m²)")]
    assert re.search("lacks the input irradiance.*--weather", calibrate(*QUICK, logs=logs))
    result = calibrate(*QUICK, "--weather", f"{pvlib.__path__[0]}/data/723170TYA.CSV", logs=logs)
    assert absorbed(result) == pytest.approx(absorbed(plain), rel=0.02)


def test_a_command_that_the_log_lacks_is_named_or_held(calibrate, table):
    logs = [table.drop(columns=table.filter(like="mixing").columns)]
    assert "lacks the command mixing" in calibrate(*QUICK, logs=logs)
    assert calibrate(*QUICK, "--constant", "mixing=0", logs=logs)["converged"]


def test_kelvin_passed_off_as_celsius_is_refused(calibrate, table):
    table["hot_tank (°C)"] += 273.15
    assert "hot_tank is often near" in calibrate(logs=[table])


def test_a_wrong_unit_with_possible_values_is_warned_of(calibrate, plain):
    first, second, *_ = calibrate("--map", "temp_air=temp_air:°F")["warnings"]
    assert "temp_air states °C, but is read in °F" in first
    assert re.search(r"house\.loss_rate.*under half.*units", second)
    assert not plain["warnings"]


def test_nights_do_not_hide_a_wrong_unit_of_sunshine(calibrate, table):
    table.loc[len(table) // 4 :, "irradiance (W/m²)"] = 0.0
    assert "often near" in calibrate("--map", "irradiance=irradiance:kW/m²", logs=[table])


def test_a_log_of_hours_is_warned_of(calibrate, table):
    assert "hours are fitted" in calibrate(*QUICK, logs=[table[:56]])["warnings"][0]


def test_a_report_replaces_an_older_report_and_no_other_file(calibrate, tmp_path):
    (other := tmp_path / "fitted.toml").write_text("# last week's fit")
    assert "not a report" in calibrate(*QUICK, "--report", other)
    assert other.read_text() == "# last week's fit"
    (older := tmp_path / "fit.html").write_text("<!doctype html>")
    calibrate(*QUICK, "--report", older)
    assert "collector.absorbed" in older.read_text(encoding="utf-8")


def test_dead_sensors_are_named(calibrate, table):
    table["cold_tank (°C)"] = 5.0
    assert "cold_tank never changes" in " ".join(calibrate(*QUICK, logs=[table])["notes"])
    table["hot_tank (°C)"], table["spare"] = 40.0, -999.9
    assert "nothing to fit" in calibrate(*QUICK, logs=[table])
    assert "spare holds no readings" in calibrate("--map", "hot_tank=spare", logs=[table])


def test_an_existing_file_is_never_overwritten(calibrate, folder):
    assert "exists" in calibrate("--output", folder / "plant.toml")
    assert "input of the run" in calibrate("--report", folder / "log.csv")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--map", "hot_tank"), "SIGNAL=COLUMN"),
        (("--map", "hot_tnk=x"), "nearest is 'hot_tank'"),
        (("--map", "hot_tank=hottank"), "unknown column"),
        (("--map", "hot_tank=hot_tank:bar"), "does not convert"),
        (("--map", "hot_tank=", "--map", "cold_tank="), "no sensor"),
        (("--constant", "mixing=nan"), "not a value"),
        (("--hold-out", "nan"), "--hold-out"),
        (("--from", "June"), "not a time"),
        (("--to", "1980-01-01"), "no data between"),
    ],
)
def test_bad_options_are_explained(calibrate, options, words):
    assert words in calibrate(*options)
