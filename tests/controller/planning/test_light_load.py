"""What `dynamic` does on the solar cooling plant where a simple rule used to do better."""

from dataclasses import replace

import numpy as np
import pytest

from controller.planning.dynamic import DynamicPlanner
from controller.planning.plan import Switch
from controller.plantfile.tuning import Tuning
from plants.timeline import Timeline
from tests.controller.planning.rig import TIMES, solar_request
from tests.plants.solar import HOUR, clear_day, solar_plant

ON = {"chiller": Switch(True)}


def plan_for(request, hours=3, **changes):
    tuning = Tuning(**{**solar_plant().family.tuning, "horizon_s": hours * HOUR, **changes})
    return DynamicPlanner(solar_plant(), tuning).plan(request)


def with_spent_tank(request, supply):
    temps = {"hot_loop": 25, "hot_tank": 25, "cold_tank": 25, "pipework": supply}
    x = solar_plant().model().state_vector(temps)
    return replace(request, estimate=replace(request.estimate, x=x))


def sunless(load_kw, supply=12.0, switches=ON):
    """The building takes 1 kW for each K of air above 22 °C."""

    def day(times):
        return {"irradiance": 0 * times, "temp_air": 0 * times + 22 + load_kw}

    return with_spent_tank(solar_request(12, 25, 25, day, switches=switches), supply)


def series(plan, name):
    return np.array([{**step.outputs, **step.commands}[name] for step in plan.steps])


@pytest.mark.parametrize(("load_kw", "most_on"), [(-3, 0.1), (0.7, 0.4)])
def test_a_light_load_is_served_in_bursts_that_keep_the_limit(load_kw, most_on):
    """The pipes hold 0.09 kWh/K, so 5 K carry 0.7 kW for over 30 min after each run of 15."""
    plan = plan_for(sunless(load_kw))
    assert 0 < series(plan, "chiller").mean() <= most_on
    assert series(plan, "supply").max() <= 13


def test_the_supply_stays_cold_at_night_although_no_demand_shows():
    request = sunless(-5, supply=12.9, switches={"chiller": Switch(False)})
    assert plan_for(request).steps[0].commands["chiller"] == 1


@pytest.mark.parametrize("bound", [10.5, 13.0])
def test_a_steady_load_gets_water_just_under_its_limit_wherever_that_is(bound):
    request = sunless(8, supply=bound - 1)
    limits = tuple(replace(k, bound=bound) if k.name == "supply_max" else k for k in request.limits)
    supply = series(plan_for(replace(request, limits=limits)), "supply")[:4]
    assert np.all((bound - 1.5 < supply) & (supply < bound))


@pytest.mark.parametrize("load_kw", [23, 26])
def test_an_overloaded_chiller_never_rests(load_kw):
    request = sunless(load_kw, supply=14)
    temps = {"hot_loop": 25, "hot_tank": 25, "cold_tank": 16.5, "pipework": 14}
    estimate = replace(request.estimate, x=solar_plant().model().state_vector(temps))
    assert series(plan_for(replace(request, estimate=estimate), hours=1), "chiller").all()


def test_a_review_is_due_when_a_resting_chiller_comes_free():
    plan = plan_for(sunless(2, supply=10, switches={"chiller": Switch(False, 180)}), hours=1)
    assert plan.review_after_s == 180


def under_cloud(share, hour=10):
    clear = clear_day(900, 26)(TIMES)["irradiance"]
    request = solar_request(hour, 25, 25, clear_day(900 * share, 26), switches=ON)
    outlook = replace(request.outlook, clear={"irradiance": clear})
    return with_spent_tank(replace(request, outlook=outlook), 12)


@pytest.mark.parametrize(
    ("share", "bias", "collects"), [(0.45, 0.3, True), (0.45, 0.0, False), (0.1, 0.3, False)]
)
def test_the_collector_stays_ready_under_broken_cloud_but_not_a_closed_sky(share, bias, collects):
    """It needs some 600 W/m² to drive the chiller."""
    first = plan_for(under_cloud(share), clear_sky_bias=bias).steps[0]
    assert (first.commands["pump_flow"] > 0) == collects


def test_a_review_notices_sun_that_the_plan_did_not_expect():
    planner = DynamicPlanner(solar_plant(), Tuning(horizon_s=3 * HOUR), preview=False)
    request = under_cloud(0.1)
    assert planner.plan(request).steps[0].commands["pump_flow"] == 0
    inputs = Timeline(TIMES, {**request.outlook.inputs.series, **request.outlook.clear})
    review = replace(request, afresh=False, outlook=replace(request.outlook, inputs=inputs))
    assert planner.plan(review).steps[0].commands["pump_flow"] > 0


def test_a_hot_tank_that_is_hot_is_drawn_on():
    request = solar_request(19, 170, 14, clear_day(0, 34), tank=180, switches=ON)
    assert plan_for(request, hours=1).steps[0].commands["hot_tank_valve"] == 1
