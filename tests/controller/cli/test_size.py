"""`heathelm size`, as a user runs it."""

import json
import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from controller.studies.sizing import cluster
from tests.controller.cli.processes import started, stop
from tests.steady import PATIENCE_S, eventually

QUICK = ("--start", "01-15", "--days", 0.25, "--warm-up", 0, "--control", "conventional")
FRAGILE = """
import dataclasses, os, pathlib, time
from plants.solar_heat_pump import FAMILY as USUAL

def rules(settings, situation):
    area = situation.parameters.collector.area
    if area == 60:
        raise ZeroDivisionError("no such roof")
    if area == 70:
        os._exit(9)
    while area == 130 and pathlib.Path(__file__).with_name("hold").exists():
        time.sleep(0.05)
    return USUAL.rules(settings, situation)

FAMILY = dataclasses.replace(USUAL, rules=rules)
"""


@pytest.fixture
def fragile(heathelm, tmp_path):
    """A plant that raises at 60 m², kills its process at 70, and can be held up at 130."""
    (tmp_path / "fragile.py").write_text(FRAGILE)
    assert heathelm("init", "solar-heat-pump", "plant.toml").status == 0
    path = tmp_path / "plant.toml"
    path.write_text(path.read_text().replace('family = "solar-heat-pump"', 'family = "fragile.py"'))
    return path


def areas(entries):
    return sorted(entry["parameters"]["collector.area"] for entry in entries)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--vary", "colector.area=1:2"), ["unknown", "nearest is 'collector.area'"]),
        (("--vary", "collector.area=8:2"), ["reversed", "collector.area=2:8"]),
        (("--vary", "collector.area=2,5:8"), ["LOW:HIGH"]),
        (("--vary", "collector.area=2:inf"), ["finite"]),
        (("--vary", "collector.area=2:8:1"), ["count"]),
        (("--vary", "collector.area=0:8"), ["refuses collector.area=0", "above 0"]),
        (("--vary", "collector.tilt=60:120"), ["refuses collector.tilt=120", "90"]),
        (("--vary", "collector.area=1:2", "--vary", "collector.area=3:4"), ["twice"]),
        (("--cost", "collector.are=3"), ["--cost", "'collector.area'"]),
        (("--cost", "collector.area=-3"), ["0 or more"]),
        (("--interest", 6), ["--interest", "0.03"]),
        (("--comfort", "nan"), ["--comfort"]),
        (("--periods", 12, "--days", 40), ["12 periods of 40 days"]),
        (("--report", "a.jsonl"), ["overwrite the journal"]),
        (("--scheduler", " "), ["empty"]),
    ],
)
def test_bad_input_is_refused_before_any_run(heathelm, tmp_path, arguments, words):
    assert heathelm("size", "solar-heat-pump", *arguments).refused(*words)
    assert list(tmp_path.iterdir()) == []


def test_a_day_of_weather_cannot_stand_for_a_year_or_a_week(heathelm, shared_data):
    day = "--weather", shared_data / "weather" / "minute_surfrad_alamosa_2016-01-01.dat"
    for span, words in (((), "too little weather"), (("--start", "01-01", "--days", 7), "covers")):
        outcome = heathelm("size", "solar-heat-pump", *day, *span)
        assert (outcome.status, words in outcome.err) == (2, True)


def test_an_unreachable_scheduler_or_a_missing_extra_is_named(heathelm, free_port, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.3)
    address = f"tcp://127.0.0.1:{free_port()}"
    command = "size", "solar-heat-pump", *QUICK, "--scheduler", address
    assert heathelm(*command).refused(address, "cannot be reached")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert heathelm(*command).refused("heathelm[cluster]")


def test_an_exception_and_a_dead_process_cost_only_their_own_designs(heathelm, fragile):
    vary = "--vary", "collector.area=50:80:4"
    outcome = heathelm("size", fragile, *QUICK, *vary, "--jobs", 1, "--json")
    found = json.loads(outcome.out)
    assert (outcome.status, areas(found["designs"])) == (0, [50, 80])
    reasons = [failure["reason"] for failure in found["failed"]]
    assert reasons == ["ZeroDivisionError: no such roof", "its process ended with status 9"]
    assert "no such roof" in Path("plant-sizing.html").read_text()
    assert "100 % done" in outcome.err


@pytest.mark.long
def test_it_resumes_after_ctrl_c_and_new_prices_need_no_runs(heathelm, fragile, tmp_path):
    journal, hold = tmp_path / "plant-sizing.jsonl", tmp_path / "hold"
    command = "size", fragile, *QUICK, "--vary", "collector.area=110:130", "--jobs", 1
    hold.touch()

    def journal_lines():
        return journal.read_text().count("\n") if journal.exists() else 0

    with started(*command, "--report", tmp_path / "plant-sizing.html") as process:
        eventually(lambda: process.poll() is not None or journal_lines() == 4)
        printed = stop(process, signal.SIGINT)
    assert (process.returncode, "Traceback" in printed, "resume" in printed) == (130, False, True)
    hold.unlink()
    resumed = heathelm(*command)
    assert (resumed.status, "Runs: 4, of which 3" in resumed.err) == (0, True)
    assert "Best under conventional: collector.area=110" in resumed.out
    repriced = heathelm(*command, "--cost", "collector.area=7", "--fixed-cost", 30, "--json")
    assert "Runs: 4, of which 4" in repriced.err
    assert {d["investment"] for d in json.loads(repriced.out)["designs"]} == {800, 870, 940}


@pytest.mark.long
def test_two_dask_workers_give_the_results_of_a_simulation_here(
    heathelm, fragile, free_port, tmp_path, monkeypatch
):
    from distributed import Client

    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    worker = "worker", address, *local, "--nthreads", 1, "--no-nanny"
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    with ExitStack() as stack:
        for arguments in (("scheduler", "--port", port, *local), worker, worker):
            stack.enter_context(started("-m", "dask", *arguments, program=sys.executable))
        with Client(address, timeout=PATIENCE_S) as client:
            client.wait_for_workers(2, timeout=PATIENCE_S)
        vary = "--vary", "collector.area=60:100:5"
        outcome = heathelm("size", fragile, *QUICK, *vary, "--scheduler", address, "--json")
    assert outcome.status == 0, outcome.err
    found = json.loads(outcome.out)
    assert (areas(found["designs"]), areas(found["failed"])) == ([80, 90, 100], [60, 70])
    assert found["failed"][1]["reason"] == "every worker that tried it died"
    span = "--start", "01-15", "--days", 0.25, "--control", "conventional"
    here = json.loads(heathelm("simulate", fragile, *span, "--json").out)["costs"]["money"]
    assert found["reference"]["yearly_energy_cost"] == pytest.approx(4 * 365 * here)
