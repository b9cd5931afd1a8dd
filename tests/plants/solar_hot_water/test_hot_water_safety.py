import math

import pytest

from controller.plantfile import build_plant
from tests.plants.solar_hot_water.rig import PLANT, estimator, scenario

NORMAL = {f"store_{n}": 50.0 for n in (1, 3, 5, 8, 11, 13)} | {
    "collector_outlet": 60.0,
    "pump_flow": 0.0,
    "since_disinfection": 0.0,
}
ALL_ON = {"pump_flow": 0.03, "long_element": 3e3, "medium_element": 1e3, "short_element": 500.0}
OVERDUE = {"since_disinfection": 6.7 * 86400}


def allowed(wanted, **readings):
    guard = PLANT.guard()
    guard.watch(NORMAL | readings, 0.0)
    return guard.apply(wanted)[0]


@pytest.mark.parametrize("top", [91.0, math.nan])
def test_a_hot_or_unreadable_store_stops_everything_even_a_disinfection(top):
    assert allowed(ALL_ON, **OVERDUE) == ALL_ON
    assert not any(allowed(ALL_ON, store_1=top, **OVERDUE).values())


def test_a_lost_timer_heats_no_further_than_a_disinfection_needs():
    hot = dict.fromkeys(("store_1", "store_3", "store_5"), 63.0)
    assert allowed({}, since_disinfection=math.nan)["long_element"] == 1500
    assert allowed({}, since_disinfection=math.nan, **hot)["long_element"] == 0


def test_the_pump_may_run_on_but_not_start_into_a_stagnating_collector():
    assert allowed(ALL_ON, collector_outlet=135.0)["pump_flow"] == 0
    assert allowed(ALL_ON, collector_outlet=135.0, pump_flow=0.03)["pump_flow"] == 0.03


def test_frost_starts_the_pump():
    assert allowed({}, collector_outlet=-21.0)["pump_flow"] > 0


def test_relays_switch_a_planned_segment_and_the_kits_whole_element():
    plant = build_plant(scenario("01-10", 1, {"heater": {"switching": "on-off"}}).file)
    long, short = (plant.model().command[f"{name}_element"] for name in ("long", "short"))
    assert [long.nearest(watts) for watts in (500, 1000, 3000)] == [0, 1500, 3000]
    assert [short.nearest(watts) for watts in (200, 300)] == [0, 500]


def overdue(start="01-10", **options):
    truth = scenario(start, 1, **options).true_plant()
    truth.state[[s.name for s in truth.model.states].index("days_since_disinfection")] = 6.5
    truth.restore(truth.checkpoint())
    return truth


@pytest.mark.parametrize("layers", [[20] * 6, [85, 70, 50, 30, 12, 10]])
def test_the_interlock_disinfects_within_the_week_though_nothing_else_heats(layers):
    truth, guard, watcher = overdue(), PLANT.guard(), estimator()
    truth.state[:28] = layers + [10] * 22
    truth.restore(truth.checkpoint())
    hot_minutes, ages = 0, []
    for minute in range(720):
        readings = truth.measure()
        guard.watch(readings, 60.0 * minute)
        watcher.observe(readings)
        if minute % 3 == 0:
            estimate = watcher.step(readings, {}, 180.0)
            row = truth.model.output_index["since_disinfection"]
            assert estimate.outputs[row] == pytest.approx(truth.outputs[row], abs=600)
        ages.append(readings["since_disinfection"] / 86400)
        hot_minutes += ages[-1] > 6 and truth.state[:5].min() >= 60
        truth.advance(guard.apply({})[0], 60.0)
    assert max(ages) < 7
    assert ages[-1] < 0.4
    assert hot_minutes >= 14


def test_a_brief_heating_does_not_reset_the_timer():
    truth = overdue()
    for temp, seconds in (62, 600), (55, 600), (62, 600), (55, 600):
        truth.state[:23] = temp
        truth.advance({}, seconds)
    assert truth.true_value("since_disinfection") > 6.5 * 86400


def test_without_disinfection_the_timer_stands_and_plans_have_no_chore():
    case = scenario("01-10", 1, {"disinfection": {"enabled": False}})
    truth = case.true_plant()
    truth.advance({}, 3600)
    assert truth.true_value("since_disinfection") == 0
    assert not truth.plant.seasons[0].chores
