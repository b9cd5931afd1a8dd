"""The heat pump through the whole closed loop."""

from dataclasses import replace

import numpy as np
import pytest

from controller.studies.closed_loop import ClosedLoop, simulate
from tests.cases.smart_grid_heat_pump import strong_scenario

STRONG = strong_scenario()
COLD_DAYS = replace(STRONG, start=STRONG.start + 5 * 86400, days=2)


@pytest.mark.long
def test_the_default_planner_saves_a_tenth_on_a_strongly_varying_tariff():
    rules, planned = simulate(STRONG, "conventional"), simulate(STRONG)
    assert planned.saving(rules) > 0.1
    assert planned.cumulative[-1] < 0.9 * rules.cumulative[-1]
    assert planned.comfort_violation_kh <= rules.comfort_violation_kh
    assert planned.dwell_violations == planned.trips == planned.hard_limit_violations == 0
    assert planned.energy_balance_error < 1e-9
    heat = planned.trace.series["heat_pump"]
    assert heat[heat > 0].min() >= 5e3


def test_the_grid_limit_has_no_total_as_the_flows_of_power_have():
    totals = simulate(replace(COLD_DAYS, days=0.1), "conventional").energy_kwh
    assert totals["building_load"] > 0
    assert "power_limit" not in totals


def test_the_filter_finds_a_load_that_is_a_third_higher_than_expected():
    loop = ClosedLoop(replace(COLD_DAYS, mismatch=0.1))
    loop.truth.forced_inputs["load_scale"] = 1.33
    result = loop.run()
    row = loop.truth.model.output_index["building_load"]
    estimated = loop.state.optimiser.estimate.outputs[row]
    assert estimated == pytest.approx(loop.truth.outputs[row], rel=0.06)
    assert result.trace.series["building"].min() > 19.97


@pytest.mark.parametrize("limit", [0, 1500])
def test_the_plan_heats_ahead_of_the_grid_operators_window(limit):
    grid = {"windows": [{"start": 2, "end": 7, "limit": limit}]}  # the cheapest hours
    file = COLD_DAYS.file.model_copy(update={"parameters": {"grid": grid}})
    scenario = replace(COLD_DAYS, file=file, start=COLD_DAYS.start + 12 * 3600, days=1)
    rules, planned = (simulate(scenario, control).trace for control in ("conventional", "mpc"))
    hours = planned.times / 3600 % 24
    inside = (hours > 2.1) & (hours < 6.9)
    assert planned.series["electricity"][inside].max() <= limit + 1e-6
    assert np.min(planned.series["lower_margin"][inside]) > -0.5
    assert np.min(rules.series["lower_margin"][inside]) < -5
    assert planned.series["building"].min() > 20
