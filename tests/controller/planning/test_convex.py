"""The convex planner, on the heat pump's twelve reference days."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from controller.planning.convex import ConvexPlanner
from controller.planning.plan import PlanningError
from controller.plantfile import build_plant, load_plant_or_file
from controller.plantfile.tuning import Tuning
from plant_io.errors import InputError
from plants.timeline import Timeline
from tests.cases.smart_grid_heat_pump import HOUR_S, TARIFFS, Reference, hourly_tuning
from tests.controller.planning import saraf

OBJECTIVES = ("linear", "blended", "piecewise")
WINTER, WARM = 140 * HOUR_S, np.array([55.0, 52.0, 20.3])


@cache
def outcome(tariff, objective=None, solar=False, hours=12):
    reference = Reference(TARIFFS[tariff], solar)
    return reference.planned(hourly_tuning(objective, hours)) if objective else reference.ruled()


def solved(reference, tuning, x=WARM, time=WINTER):
    planner = ConvexPlanner(reference.plant, tuning)
    return planner.solve(planner.problem.setting(reference.request(time, x)))


@pytest.mark.parametrize("tariff", ["flat", "mild"])
def test_even_a_saving_near_zero_is_that_of_the_published_equations(tariff):
    ruled, planned = saraf.ruled_bill(TARIFFS[tariff]), saraf.linear_bill(TARIFFS[tariff])
    rules = outcome(tariff, None, False)
    assert rules.cost == pytest.approx(ruled, rel=1e-3)
    saving = outcome(tariff, "linear", False).saving(rules)
    assert saving == pytest.approx(100 * (1 - planned / ruled), rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("tariff", "solar", "cost", "savings"),
    [
        ("flat", False, 105.54, (0.9, 8.0, 9.7)),
        ("mild", False, 92.36, (-1.3, 5.8, 7.7)),
        ("day/night", False, 92.40, (2.9, 6.2, 9.9)),
        ("strong", False, 88.88, (7.1, 9.4, 12.9)),
        ("mild", True, 82.30, (8.8, 16.4, 15.5)),
    ],
)
def test_savings_match_an_independent_implementation(tariff, solar, cost, savings):
    """The figures are not the thesis's, whose inputs are unpublished. A separate program, which
    is not in this repository, computed them from its equations on the days of `saraf`.
    """
    rules = outcome(tariff, None, solar)
    assert rules.cost == pytest.approx(cost, rel=0.02)
    for objective, saving in zip(OBJECTIVES, savings, strict=True):
        planned = outcome(tariff, objective, solar)
        assert planned.saving(rules) == pytest.approx(saving, abs=min(1, abs(saving) / 2))
        assert planned.worst_violation < 0.01
        assert planned.imbalance < 0.1
        assert solar or 1360 < planned.heat < 1410


def test_the_objectives_rank_as_published_on_a_flat_tariff():
    rules, linear, quadratic, blended = (
        outcome("flat", objective, False) for objective in (None, "linear", "quadratic", "blended")
    )
    assert quadratic.cost > rules.cost > blended.cost < linear.cost
    used = [each.electricity for each in (rules, linear, quadratic, blended)]
    assert used == pytest.approx([351.8, 348.5, 402.5, 323.6], rel=0.02)


@pytest.mark.parametrize("objective", ["piecewise", "blended"])
def test_the_worth_of_heat_is_the_slope_of_the_cost(objective):
    reference, tuning = Reference(TARIFFS["strong"]), hourly_tuning(objective)
    base = solved(reference, tuning)
    nudged = solved(reference, tuning, WARM + np.array([0, 0, 1e-3]))
    assert base.marginal_values[2] == pytest.approx((base.cost - nudged.cost) / 1e-3, rel=0.01)


@pytest.mark.parametrize("objective", [*OBJECTIVES, "quadratic"])
def test_a_negative_price_is_used_and_earns_only_what_the_machines_take(objective):
    reference = Reference(lambda hours: np.where(hours == 140, -0.1, 0.3))
    found = solved(reference, hourly_tuning(objective))
    assert found.u[0, 0] > 20e3
    assert found.cost > -0.1 * (10 + 25 / 2)  # both heaters, and the heat pump at a COP of 2
    assert found.x[:, 2].max() < 21.001


def test_heaters_do_not_burn_solar_power_that_would_earn_more_than_the_grid_pays():
    noon = 36 * HOUR_S
    prices = lambda hours: np.where(hours == 36, -0.01, 0.1)  # noqa: E731
    dark, sunny = (
        solved(Reference(prices, solar), hourly_tuning(), time=noon) for solar in (False, True)
    )
    assert dark.u[0, 3:5].sum() > 5e3
    assert sunny.u[0, 3:5].sum() == 0


def test_one_cheap_quarter_of_an_hour_is_found():
    reference = Reference(TARIFFS["flat"])
    times = WINTER + np.array([0, 1799.999, 1800, 2699.999, 2700])
    prices = {"electricity": np.array([0.3, 0.3, 0.1, 0.1, 0.3]), "solar_power": np.zeros(5)}
    reference.outlook = replace(reference.outlook, weights=Timeline(times, prices))
    heat = solved(reference, Tuning(terminal_value=0)).u[:4, 0]
    assert heat[2] > heat[[0, 1, 3]].max() + 5e3


def test_a_setpoint_that_cannot_be_met_gives_way_by_name():
    reference = Reference(TARIFFS["flat"])
    reference.limits = tuple(
        replace(k, bound=20.9) if k.name == "room_min" else k for k in reference.limits
    )
    plan = ConvexPlanner(reference.plant, hourly_tuning()).plan(reference.request(WINTER, WARM))
    assert "room_min" in plan.given_way


def test_a_price_that_is_no_number_is_refused():
    with pytest.raises(PlanningError, match="not a finite number"):
        solved(Reference(lambda hours: np.where(hours == 142, np.nan, 0.3)), hourly_tuning())


def test_a_plant_without_a_convex_form_is_refused():
    with pytest.raises(InputError, match="solar-cooling has no convex form of its gas"):
        ConvexPlanner(build_plant(load_plant_or_file("solar-cooling")), Tuning())
