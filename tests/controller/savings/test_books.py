"""Prices, the calendar and the verdict."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.plantfile import build_plant, load_plant_or_file
from controller.plantfile.loading import parse
from controller.plantfile.template import template
from controller.savings._sensitivities import Sensitivities
from controller.savings.comparison import Interval, MarginalValue
from controller.savings.days import Day
from controller.savings.report import Units, report
from controller.studies.closed_loop import simulate
from controller.studies.scenario import Scenario
from plant_io.feeds.weather import bundled_weather
from plants.settings import Uncertain
from tests.cases.live_savings import Accounted
from tests.cases.smart_grid_heat_pump import as_published

FILE = load_plant_or_file("solar-cooling")
ROME = ZoneInfo("Europe/Rome")
UNITS = Units(energy="kWh", money="EUR", co2="kg")


def after_an_hour(day, price, bought, stored=(0, 0, 0), doubt=0.0):
    interval = Interval(3600, np.c_[list(bought)], np.c_[list(stored)], np.array([[doubt]]))
    rates = {"kWh": np.ones(1), "EUR": np.array([price])}
    return day.after(interval, 3600, rates, ["electricity"], ["loss"])


def test_the_doubt_about_a_tanks_loss_is_that_of_its_heat_balance():
    plant = build_plant(FILE)
    model, doubts, tank = plant.model(), Sensitivities(plant), plant.parameters.cold_tank
    at_rest = model.command_vector({}), model.disturbance_vector({})
    value = MarginalValue(model, plant.seasons[0])
    column = doubts.names.index("cold_tank.loss_coefficient")
    states = (model.state_vector({"cold_tank": temp}) for temp in (8, 18))
    cold, warm = (doubts.effects(x, *at_rest, value.at_the_margin(x), np.eye(6)) for x in states)
    watts = tank.loss_coefficient * tank.surface * 10 / plant.parameters.chiller.cop
    assert (cold - warm)[0, column] == pytest.approx(watts * 0.15 / 3**0.5, rel=1e-3)
    assert "chiller.cop" not in doubts.names, "the filter's chiller_efficiency stands for it"


@pytest.mark.parametrize("hidden", [(), ("gas_flow", "electric_power")])
def test_actual_purchases_are_those_of_the_plant_with_or_without_meters(hidden):
    weather = bundled_weather()
    file = FILE.model_copy(update={"tuning": FILE.tuning.model_copy(update={"planner": "steady"})})
    start = weather.start_of("07-07") + 17 * 3600  # the price of electricity falls at 19:00
    loop = Accounted(Scenario(file, weather, start, 3 / 24, mismatch=0.15, seed=2))
    loop.hidden = hidden
    true, total = loop.run().costs, loop.savings.report().total
    estimated = [total.energy.actual, total.money.actual, total.co2.actual]
    expected = [true["primary_energy"], true["money"], true["co2"]]
    assert estimated == pytest.approx(expected, rel=0.05)


def test_buying_ahead_at_a_low_price_saves_money_and_no_energy():
    day = Day.empty(date(2026, 7, 1), ROME)
    day = after_an_hour(day, 0.1, bought=(20, 20, 10), stored=(10, 10, 0))
    day = after_an_hour(day, 0.3, bought=(0, 0, 10), stored=(-10, -10, 0))
    total = report([day], "day", UNITS, "", ROME).total
    assert (total.energy.saving, total.money.saving) == pytest.approx((0, 2))
    assert total.co2 is None


def test_emptying_a_store_is_no_saving():
    day = after_an_hour(Day.empty(date(2026, 7, 1), ROME), 0.1, (0, 0, 10), (-10, -10, 0))
    assert report([day], "day", UNITS, "", ROME).total.energy.saving == 0


def test_days_and_months_are_local_and_a_lasting_doubt_does_not_average_out():
    dates = date(2026, 3, 29), date(2026, 3, 31), date(2026, 4, 1)
    days = [after_an_hour(Day.empty(each, ROME), 0.1, (1, 1, 2), doubt=5) for each in dates]
    first = report(days, "day", UNITS, "", ROME).periods[0]
    months = report(days, "month", UNITS, "", ROME)
    march, april = months.periods
    assert (months.total.start, months.total.end) == (march.start, april.end)
    assert (first.end - first.start).total_seconds() == 23 * 3600
    assert f"{march.start:%m-%d %H} {march.end:%m-%d %H}" == "02-28 23 03-31 22"
    assert (march.energy.saving, april.energy.saving) == (2, 1)
    assert march.energy.high == pytest.approx(2 * april.energy.high, rel=1e-3)


def test_a_list_among_the_parameters_is_doubted_like_a_number():
    plant = build_plant(FILE)

    class Listed(type(plant.parameters)):
        losses: Annotated[list[float], Uncertain()]

    def build(p, resolution):
        tank = plant.parameters.cold_tank.model_copy(update={"loss_coefficient": sum(p.losses)})
        return plant.family.build(p.model_copy(update={"cold_tank": tank}), resolution)

    listed = Listed(losses=[0.5, 1.0])
    doubts = Sensitivities(
        replace(plant, family=replace(plant.family, build=build), parameters=listed)
    )
    assert "losses" in doubts.names


def money_after(hours, bought, stored=(0, 0, 0), doubt=0.0):
    day = Day.empty(date(2026, 7, 1), ROME)
    for _ in range(hours):
        day = after_an_hour(day, 0.5, bought, stored, doubt)
    return report([day], "day", UNITS, "", ROME).total.money


def test_purchases_and_the_credit_stand_apart_and_add_up_to_the_net_figures():
    money = money_after(1, bought=(11, 10, 16), stored=(4, 4, 2))
    assert dict(money.bought) == {"actual": 5.5, "baseline": 8.5, "saving": 3}
    assert dict(money.stored_heat_credit) == {"actual": 2, "baseline": 1, "saving": 1}
    assert (money.actual, money.baseline, money.saving) == (3.5, 7.5, 4)


@pytest.mark.parametrize(
    ("hours", "bought", "stored", "doubt", "verdict", "words"),
    [
        (3, (5, 5, 10), (0, 0, 0), 0, "too_early", "3 h observed"),
        (30, (10, 10, 10), (90, 90, 0), 0, "too_early", "heat in the stores"),
        (30, (0, 0, 0), (1, 1, 0), 0, "too_early", "heat in the stores"),
        (30, (10, 10, 10), (0.15, 0.15, 0), 0, "too_early", "heat in the stores"),
        (30, (0, 0, 10), (-10, -10, 0), 0, "too_early", "heat in the stores"),
        (23, (10, 10, 10), (0.01, 0.01, 0), 0, "unclear", "includes zero"),
        (23, (9, 9, 10), (0, 0, 0), 1, "unclear", "includes zero"),
        (23, (5, 5, 10), (1, 1, 0), 0, "saving", "Less was bought"),
        (23, (15, 15, 10), (0, 0, 0), 0, "loss", "More was bought"),
    ],
)
def test_a_saving_is_told_only_when_purchases_show_it(hours, bought, stored, doubt, verdict, words):
    money = money_after(hours, bought, stored, doubt)
    assert money.verdict == verdict
    assert words in money.reason


def test_a_day_in_shadow_does_not_make_three_minutes_in_auto_enough():
    interval = Interval(86400, np.c_[[5, 5, 10]], np.zeros((3, 1)), np.zeros((1, 1)))
    day = Day.empty(date(2026, 7, 1), ROME).after(interval, 180, {"kWh": np.ones(1)}, "e", "d")
    assert "3 min in auto" in report([day], "day", UNITS, "", ROME).total.energy.reason


def test_a_day_saved_without_its_observed_span_opens_and_goes_on():
    day = Day.model_validate_json(
        """{"format": 1, "local_date": "2026-07-01", "start": "2026-07-01T00:00:00+02:00",
        "end": "2026-07-02T00:00:00+02:00", "observed_s": 60, "in_service_s": 60,
        "stored_kwh": {"gas": [1, 1, 0]}, "accounts": {"kWh": {"bought": [5, 5, 7],
        "doubts": {}, "rate_seconds": {"gas": 60}, "seconds": 60}}}"""
    )
    total = report([day], "day", UNITS, "", ROME).total
    assert (total.observed_from, total.observed_until) == (day.start, day.end)
    assert (total.energy.bought.actual, total.energy.actual) == (5, 4)
    noon = day.start + timedelta(hours=12)
    later = day.covering(noon - timedelta(minutes=1), noon)
    assert (later.observed_from, later.observed_until) == (day.start, noon)


def day_with(number, departures):
    """A clear saving, while an unknown takes these values in turn."""
    day = Day.empty(date(2026, 7, number), ROME)
    for hour in range(24):
        load = {"load": departures[hour % len(departures)], "gain": 0.0}
        interval = Interval(3600, np.c_[[5, 5, 10]], np.zeros((3, 1)), np.zeros((1, 1)), load)
        day = day.after(interval, 3600, {"kWh": np.ones(1)}, "e", "d")
    return Day.model_validate_json(day.model_dump_json())


@pytest.mark.parametrize(
    ("days", "told"),
    [
        ([(-2, 2)], True),
        ([(9.1,)], True),
        ([(-4, 4)], False),
        ([(-40, 40), (0,), (0,)], False),
        ([(-40, 40), (0,), (0,), (0,), (0,)], True),
    ],
)
def test_no_saving_is_told_while_an_unknown_swings_more_than_the_model_allows(days, told):
    days = [day_with(number, each) for number, each in enumerate(days, 1)]
    energy = report(days, "day", UNITS, "", ROME).total.energy
    assert energy.verdict == ("saving" if told else "too_early")
    assert ("estimate of load swings" in energy.reason) is not told


@pytest.mark.parametrize("realism", ["model", "field"])
def test_rooms_that_the_model_lacks_show_as_a_swing_and_wrong_parameters_do_not(realism):
    file, weather = as_published(load_plant_or_file("smart-grid-heat-pump")), bundled_weather()
    loop = Accounted(
        Scenario(file, weather, weather.start_of("12-05"), 0.4, 0.15, 3, realism=realism)
    )
    loop.run()
    (day,) = loop.savings._days.values()
    assert (day.swings["extra_load"].deviation > 3) is (realism == "field")


def test_the_baseline_keeps_the_cheap_hours_of_its_rules():
    text = template("smart-grid-heat-pump").replace('"conventional"', '"charging"', 1)
    file, weather = parse(text), bundled_weather()
    assert build_plant(file).rule_settings.strategy == "charging"
    scenario = Scenario(file, weather, weather.start_of("01-20"), 0.25)
    loop, true = Accounted(scenario), simulate(scenario, "conventional").bought
    loop.run()
    assert loop.savings.total().money.bought.baseline == pytest.approx(true, rel=0.1)
