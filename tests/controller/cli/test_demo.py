"""The demo's panel, against one running demo."""

import time
from datetime import datetime

import pytest

from controller.cli.demo._stage import events_of
from controller.plantfile import load_plant_or_file
from tests.controller.cli.processes import await_mode, client, started, stop
from tests.steady import eventually, spare_port

TOKEN = "a-token-for-this-test-only"
SLOW, USUAL, FAST = 20, 100, 600
"""Speeds. At the slow one, an event outlasts any stall of the machine."""


class Panel:
    def __init__(self, api):
        self.api = api

    def get(self, path):
        return self.api.get(path).raise_for_status().json()

    def speed(self, speed):
        return self.api.put("/demo/speed", json={"speed": speed})

    def start(self, name, speed=SLOW):
        self.speed(speed)
        events = self.api.post(f"/demo/events/{name}").raise_for_status().json()["events"]
        event = next(event for event in events if event["name"] == name)
        assert 0 < event["remaining_s"] <= event["duration_s"]

    def until(self, holds, path="/status"):
        return eventually(lambda: self.get(path), holds)

    def until_alarm(self, alarm_id, active=True):
        def holds(answer):
            return any(a["id"] == alarm_id and a["active"] for a in answer["alarms"]) == active

        self.until(holds, "/alarms")

    def until_over(self, speed=FAST):
        self.speed(speed)
        self.until(lambda demo: all(e["remaining_s"] is None for e in demo["events"]), "/demo")
        self.speed(USUAL)
        self.until(lambda status: status["mode"]["achieved"] == "auto")


@pytest.fixture(scope="module")
def panel():
    port = spare_port()
    with started("demo", "--port", port, "--speed", SLOW, token=TOKEN) as demo, client(port) as api:
        await_mode(demo, port, "auto")
        api.headers["Authorization"] = f"Bearer {TOKEN}"
        yield Panel(api)
        output = stop(demo)
    assert demo.returncode == 0, output


def reading(status, name):
    return status["measurements"][name]["value"]


def applied(status, name):
    command = status["commands"][name]
    return command["choices"][round(command["applied"])]


def test_a_cloud_hides_the_sun_and_passes(panel):
    panel.until(lambda status: reading(status, "irradiance") > 100)
    panel.start("cloud")
    panel.until(lambda s: reading(s, "irradiance") == 0 and s["mode"]["achieved"] == "auto")
    panel.until_over()
    panel.until(lambda status: reading(status, "irradiance") > 100)


def test_a_gust_stows_the_collector_until_it_has_passed(panel):
    panel.start("gust")
    panel.until(lambda s: "high_wind" in s["interlocks"] and applied(s, "collector") == "stow")
    panel.until_alarm("trip.high_wind")
    panel.until_over()
    panel.until(lambda s: "high_wind" not in s["interlocks"] and applied(s, "collector") != "stow")


def test_the_filter_bridges_a_failed_sensor(panel):
    panel.start("sensor")
    panel.until_alarm("sensor.supply")
    status = panel.until(lambda status: status["mode"]["achieved"] == "auto")
    assert status["measurements"]["supply"]["quality"] == "bad"
    upstream = reading(status, "cold_tank_outlet")
    assert status["estimates"]["supply"]["value"] == pytest.approx(upstream, abs=3)
    panel.until_over()
    panel.until_alarm("sensor.supply", active=False)


@pytest.mark.long
def test_the_plc_takes_over_while_the_link_is_cut_whatever_the_speed(panel):
    override = {"value": 9, "duration_s": 86400}
    eventually(lambda: panel.api.put("/overrides/chilled_setpoint", json=override).is_success)
    panel.until(lambda status: status["commands"]["chilled_setpoint"]["applied"] == 9)
    panel.start("link", speed=300)
    panel.until_alarm("link.offline")
    cut = datetime.fromisoformat(panel.get("/status")["time"]).timestamp()
    panel.until_over(speed=5)
    panel.until_alarm("link.offline", active=False)
    tag, by_the_rules = "applied.chilled_setpoint", 5
    history = f"/history?tags={tag}&start={cut}"
    panel.until(lambda trend: by_the_rules in trend["series"][tag]["min"], history)
    panel.until(lambda status: status["commands"]["chilled_setpoint"]["applied"] == 9)
    panel.api.delete("/overrides/chilled_setpoint")


def test_time_goes_on_without_a_jump_when_the_speed_changes(panel):
    def plant_time():
        cycle = panel.get("/status")["cycle"]
        status = panel.until(lambda status: status["cycle"] > cycle)
        return datetime.fromisoformat(status["time"]).timestamp()

    panel.speed(100)
    began, before = time.monotonic(), plant_time()
    assert panel.speed(2).json()["speed"] == 2
    assert 0 < plant_time() - before <= 100 * (time.monotonic() - began)
    assert panel.get("/status")["speed"] == 2
    entry = panel.get("/audit?limit=1")["entries"][0]
    assert [entry[key] for key in ("action", "target", "old", "new")] == ["demo", "speed", 100, 2]


def test_the_running_day_has_savings_at_once(panel):
    panel.speed(60)
    total = panel.until(lambda savings: savings["total"], "/savings")["total"]
    assert 0 < total["observed_s"] >= total["in_service_s"]


@pytest.mark.parametrize("speed", [0, -1, 0.01, 601, "fast", None])
def test_an_impossible_speed_changes_nothing(panel, speed):
    before = panel.get("/demo")["speed"]
    assert panel.speed(speed).status_code == 422
    assert panel.get("/demo")["speed"] == before


def test_events_need_a_token_and_a_known_name(panel):
    unknown = panel.api.post("/demo/events/clod")
    assert unknown.status_code == 404
    assert "cloud" in unknown.json()["detail"]
    with client(panel.api.base_url.port) as anonymous:
        assert anonymous.post("/demo/events/cloud").status_code == 401


def test_only_what_the_plant_has_is_offered():
    file = load_plant_or_file("solar-cooling")
    sheltered = {name: each for name, each in file.interlocks.items() if name != "high_wind"}
    bare = file.model_copy(update={"interlocks": sheltered, "handshake": None})
    assert [event.name for event in events_of(file)] == ["cloud", "gust", "sensor", "link"]
    assert [event.name for event in events_of(bare)] == ["cloud", "sensor"]
