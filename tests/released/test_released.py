"""Today's code still does all that each release did. It may add, but not remove or redefine."""

import json
import shutil
import sqlite3
import tomllib
from contextlib import closing
from datetime import time

import pytest

from controller.cli import main
from controller.plantfile import build_plant, load
from tests.controller.cli.processes import await_mode
from tests.released import site, surfaces
from tests.steady import eventually

RELEASES = sorted(path.parent for path in surfaces.HERE.glob("*/openapi.json"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def breaks(before, now):
    """What was promised and is gone, and what a caller must now give that it need not before."""
    found = [f"{name} is gone" for name in before.keys() - now.keys()]
    for name in before.keys() & now.keys():
        old, new = set(before[name]), set(now[name])
        found += [f"{name} lost: {fact}" for fact in old - new if not fact.startswith("needs ")]
        found += [f"{name} now {fact}" for fact in new - old if is_new_demand(fact, old)]
    return sorted(found)


def is_new_demand(fact, old):
    """A new, optional part of a request may need fields of its own."""
    parent = fact.removeprefix("needs ").rpartition(".")[0]
    return fact.startswith("needs ") and (not parent.startswith("body") or parent in old)


def differences(old, new, path=""):
    """Where `new` lacks a value of `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [d for key in old for d in differences(old[key], new.get(key), f"{path}.{key}")]
    if isinstance(old, list) and isinstance(new, list | tuple) and len(old) == len(new):
        return [d for pair in zip(old, new, strict=True) for d in differences(*pair, f"{path}[]")]
    if isinstance(new, time):
        new = f"{new:%H:%M}"
    return [] if old == new else [f"{path}: {old!r} became {new!r}"]


def test_a_removal_or_a_new_demand_is_a_break_and_an_addition_is_none():
    before = {"run": ["--port = 8000", "needs argument 1"]}
    assert not breaks(before, {"run": {"--port = 8000", "--new has a value"}, "walk": set()})
    assert breaks(before, {}) == ["run is gone"]
    assert breaks(before, {"run": {"--port = 80", "needs --host"}}) == [
        "run lost: --port = 8000",
        "run now needs --host",
    ]


def test_every_plant_file_passes_the_check_and_keeps_each_value(release):
    files = sorted((release / "plants").iterdir())
    assert files
    for path in files:
        assert main(["check", str(path)]) == 0
        written = tomllib.loads(path.read_text(encoding="utf-8"))
        del written["format"]  # an older one may be converted
        assert differences(written, load(path).model_dump()) == []


def test_solar_coolings_reserve_keeps_its_meaning(release):
    model = build_plant(load(release / "plants" / "solar-cooling.toml")).model()
    asked = model.function(model.output("uncovered"), model.output("demand_possible"))
    resting = model.command_vector({"chiller": 0, "cold_tank_valve": 0})
    cool_night = model.disturbance_vector({"temp_air": 15, "daylight": 0})
    uncovered, possible = asked(model.state_vector({}), resting, cool_night)
    assert (float(uncovered), float(possible)) == (pytest.approx(500), 0)


def test_the_commands_keep_their_options(release):
    assert breaks(recorded(release, "commands"), surfaces.commands()) == []


def test_the_commands_keep_their_json_keys(release, tmp_path):
    assert breaks(recorded(release, "json"), surfaces.json_outputs(release, tmp_path)) == []


def test_the_public_names_can_be_called_as_before(release):
    before = recorded(release, "python")
    now = {name: surfaces.python_name(name) for name in before}
    assert breaks(before, {name: now[name] if before[name] else () for name in before}) == []


@pytest.fixture(scope="module")
def resumed(release, tmp_path_factory):
    """The API of a controller that was started on the release's data folder five minutes later."""
    data = tmp_path_factory.mktemp("site") / "plant-data"
    data.mkdir()
    shutil.copy(release / "data" / "tokens.json", data)
    with closing(sqlite3.connect(data / "history.sqlite")) as db:
        db.executescript((release / "data" / "history.sql").read_text(encoding="utf-8"))
    with site.running(release, data.parent, site.MADE + 300) as api:
        api.headers["Authorization"] = f"Bearer {recorded(release, 'data/bearers')['engineer']}"
        first = eventually(lambda: site.status(api))
        assert first["mode"]["requested"] == "auto", api.get("alarms").text
        api.at_start = await_mode(api.process, api.port, "auto")
        yield api


def test_the_data_folder_resumes_its_orders_with_nothing_discarded(resumed):
    status = resumed.at_start
    assert status["season"]["requested"] == "summer"
    assert status["strategy"]["rules"]["cold_side"]["value"] == "fixed-supply"
    assert status["setpoints"]["supply_max"]["value"] == 12.5
    override = status["overrides"]["chilled_setpoint"]
    assert (override["value"], override["reason"]) == (9, "Prüfung")
    assert 6000 < override["remaining_s"] < 7200 - 200
    since = {"start": site.MADE + 290}
    actions = {entry["action"] for entry in resumed.get("audit", params=since).json()["entries"]}
    assert "start" in actions
    assert "discard" not in actions
    raised = {alarm["id"].partition(".")[0] for alarm in resumed.get("alarms").json()["alarms"]}
    assert raised <= {"trip", "link", "comfort"}


def test_the_data_folder_keeps_its_past(release, resumed):
    for query, answer in recorded(release, "data/past").items():
        assert differences(answer, resumed.get(query).json(), query) == []


def test_the_tokens_keep_their_names_and_roles(release, resumed):
    for role, token in recorded(release, "data/bearers").items():
        me = resumed.get("me", headers={"Authorization": f"Bearer {token}"}).json()
        assert (me["name"], me["role"]) == (f"the-{role}", role)


def test_the_pushed_forecast_and_prices_are_kept_and_can_be_pushed_again(release, resumed):
    for name in ("forecast", "prices"):
        kept = resumed.get(name).json()
        pushed = resumed.put(name, content=(release / "inputs" / f"{name}.json").read_bytes())
        assert pushed.status_code == 200
        if name == "prices":
            assert (kept["price"][0], kept["estimated"][0]) == (0.08, False)
        else:
            assert kept["in_use"]
            assert kept["series"]["wind_speed"]["values"][0] == pytest.approx(9 / 3.6)


def test_the_trip_stays_latched_until_reset_and_is_then_posted_as_before(release, resumed):
    assert resumed.at_start["interlocks"]["warm_setpoint"]["latched"]
    track = resumed.at_start["commands"]["collector"]["choices"].index("track")
    refusal = resumed.put("overrides/collector", json={"value": track, "duration_s": 60})
    assert (refusal.status_code, refusal.json()["interlock"]) == (409, "warm_setpoint")
    eventually(lambda: resumed.post(f"alarms/{site.TRIP}/reset").is_success)
    eventually(lambda: "warm_setpoint" not in site.status(resumed)["interlocks"])
    resumed.posts.clear()
    resumed.put("overrides/chilled_setpoint", json={"value": 12, "duration_s": 600})
    post, *_ = eventually(lambda: [p for p in resumed.posts if p["alarm"]["id"] == site.TRIP])
    before = recorded(release, "webhook")
    assert surfaces.shape(before) <= surfaces.shape(post)
    assert (post["format"], post["kind"]) == (before["format"], before["kind"])


def test_the_routes_keep_their_fields(release, resumed):
    before, now = recorded(release, "openapi"), site.page(resumed, "/openapi.json").json()
    assert breaks(surfaces.routes(before), surfaces.routes(now)) == []


def test_the_metrics_keep_their_names_and_labels(release, resumed):
    now = surfaces.metrics(site.page(resumed, "/metrics").text)
    assert breaks(recorded(release, "metrics"), {"metrics": now}) == []
