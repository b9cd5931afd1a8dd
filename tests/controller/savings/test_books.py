"""Meters, prices and the calendar."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.plantfile import build_plant, load_plant_or_file
from controller.savings._doubts import Doubts
from controller.savings._probes import meters
from controller.savings._worth import Worth
from controller.savings.comparison import Interval
from controller.savings.days import Day
from controller.savings.report import Units, report
from controller.studies.scenario import Scenario
from plant_io.feeds.weather import bundled_weather
from tests.controller.savings.rig import Accounted

FILE = load_plant_or_file("solar-cooling")
ROME = ZoneInfo("Europe/Rome")
UNITS = Units(energy="kWh", money="EUR", co2="kg")


def after_an_hour(day, price, bought, stored=(0, 0, 0), doubt=0.0):
    interval = Interval(3600, np.c_[list(bought)], np.c_[list(stored)], np.array([[doubt]]))
    rates = {"kWh": np.ones(1), "EUR": np.array([price])}
    return day.after(interval, 3600, rates, ["electricity"], ["loss"])


def test_meters_are_found_in_the_model():
    assert meters(build_plant(FILE).model()) == {
        "gas": ("gas_flow", pytest.approx(36e6)),
        "electricity": ("electric_power", pytest.approx(1)),
    }


def test_the_doubt_about_a_tanks_loss_is_that_of_its_heat_balance():
    plant = build_plant(FILE)
    model, doubts, tank = plant.model(), Doubts(plant), plant.parameters.cold_tank
    at_rest = model.command_vector({}), model.disturbance_vector({})
    worth, column = Worth(model, plant.seasons[0]), doubts.names.index("cold_tank.loss_coefficient")
    cold, warm = (
        doubts.effects(model.state_vector({"cold_tank": temp}), *at_rest, worth, np.eye(6))
        for temp in (8, 18)
    )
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
