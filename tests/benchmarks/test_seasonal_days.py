"""The comparison of van Delft 1989 on configuration A of the seasonal storage plant."""

import pytest

from benchmarks.seasonal_storage.days import PUBLISHED, Control, four_days, megajoules
from benchmarks.seasonal_storage.replanning import april_week, fixed, replanned, wrong_forecast
from controller.studies.optimum import Question
from plant_io.feeds.weather import read_weather


@pytest.fixture(scope="module")
def days():
    found = four_days(Question(methods=("dynamic",), restarts=1))
    return {name: found[Control("free", name)] for _, name in found}


@pytest.mark.long
def test_dynamic_beats_the_near_optimal_rule_which_beats_the_conventional_one(days):
    names = "dynamic", "near-optimal rule", "conventional"
    dynamic, near_optimal, conventional = (megajoules(days[name]) for name in names)
    assert dynamic < near_optimal < conventional


def test_dynamic_saves_at_least_the_published_share(days):
    assert 0.099 <= 1 - megajoules(days["dynamic"]) / megajoules(days["conventional"]) <= 0.16


def test_dynamic_buys_about_what_was_published(days):
    published = PUBLISHED["free", "dynamic"]
    assert megajoules(days["dynamic"]) == pytest.approx(sum(published), rel=0.07)
    for day in (0, 1):  # January and April
        assert megajoules([days["dynamic"][day]]) == pytest.approx(published[day], rel=0.08)


@pytest.mark.long
def test_under_a_wrong_forecast_replanning_beats_a_fixed_plan(shared_data):
    weather = read_weather(shared_data / "weather" / "amsterdam_iwec.epw.gz")
    scenario, forecast = april_week(weather, days=3), wrong_forecast(weather)
    planned, looped = fixed(scenario, forecast), replanned(scenario, forecast, hours=48)
    assert looped.objective < planned.objective
    assert looped.cumulative[-1] < planned.cumulative[-1]
    assert looped.fallback_share < 0.01
