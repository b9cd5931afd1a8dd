from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from controller.studies.closed_loop import ClosedLoop, simulate
from tests.cases.solar_hot_water import reference_scenario


@cache
def two_days(control, switching="continuous"):
    return simulate(reference_scenario(2, parameters={"heater": {"switching": switching}}), control)


@pytest.mark.long
def test_plans_save_a_tenth_and_leave_under_half_a_percent_of_the_load_short():
    result = two_days("mpc")
    assert result.saving(two_days("conventional")) > 0.10
    assert result.indicators["load_short_share"] < 0.005
    assert result.fallback_share < 0.01 and not result.trips


@pytest.mark.long
def test_on_off_elements_cost_under_two_percent_more():
    switched = two_days("mpc", "on-off")
    assert switched.objective == pytest.approx(two_days("mpc").objective, rel=0.02)
    assert switched.indicators["load_short_share"] < 0.005
    assert set(switched.trace.series["long_element"][5:]) == {0, 1500}


def test_a_disinfection_is_planned_for_the_cheap_hours_before_its_interlock_acts():
    scenario = reference_scenario(1.2, parameters={"disinfection": {"enabled": True}})
    loop = ClosedLoop(
        replace(scenario, file=scenario.file.model_copy(update={"objective": "money"}))
    )
    timer = [state.name for state in loop.truth.model.states].index("days_since_disinfection")
    loop.truth.state[timer] = 5.7
    loop.truth.restore(loop.truth.checkpoint())
    trace = loop.run().trace
    days = trace.series["since_disinfection"] / 86400
    assert days.max() < 6.5 and days[-1] < 1.2
    hours = (trace.times - scenario.start) / 3600
    dear = (hours > 8) & (hours < 19) & (hours < hours[np.argmax(days)])
    power = trace.series["heater_power"]
    assert power[dear].sum() < 0.2 * power[hours < hours[np.argmax(days)]].sum()
