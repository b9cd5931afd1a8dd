"""Each of the plant's own strategies for a clear day, and the changes of season."""

from functools import cache

import numpy as np
import pytest

from controller.cycle import ControllerState, run_cycle
from controller.safety.orders import Mode, Strategy
from plant_io.clock import Instant
from plant_io.snapshot import Snapshot
from tests.plants.solar import HOUR, SUMMER_DAY, WINTER_DAY, clear_day, simulated, solar_plant

POLL_S = 30.0
SEASONS = pytest.mark.parametrize("season", ["summer", "winter"])
STRATEGIES = pytest.mark.parametrize(
    ("hot_side", "cold_side"),
    [
        ("bypass", "fixed-opening"),
        ("fixed-storage", "fixed-supply"),
        ("variable-storage", "fixed-opening"),
        pytest.param("bypass", "fixed-supply", marks=pytest.mark.long),
        pytest.param("fixed-storage", "fixed-opening", marks=pytest.mark.long),
        pytest.param("variable-storage", "fixed-supply", marks=pytest.mark.long),
    ],
)


def controller(numbers=(), **choices):
    state = ControllerState(solar_plant(), None, Mode.AUTO, attended=True)
    state.orders.rule_settings = state.orders.rule_settings.model_copy(update=dict(numbers))
    state.orders.choose_strategy(Strategy.RULES, choices)
    return state


def run(truth, state, season, duration_s):
    """Every reading by name. No trip, no refusal and no hard limit may come up."""
    state.orders.choose_season(season)
    rows = []
    for _ in range(round(duration_s / POLL_S)):
        rows.append(truth.measure())
        decision = run_cycle(Snapshot(rows[-1]), Instant(truth.time, truth.time), state)
        assert (decision.mode, decision.refused, state.guard.tripped) == ("auto", {}, ())
        truth.advance(decision.commands, POLL_S)
    seen = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    for limit in state.plant.limits:
        if limit.kind == "hard":
            assert (limit.sign * (seen[limit.signal] - limit.bound)).max() < 0, limit.name
    return seen


def day(season, hot_side="bypass", cold_side="fixed-opening", hours=24, **numbers):
    usual = solar_plant().rule_settings
    changed = tuple((k, v) for k, v in numbers.items() if v != getattr(usual, k))
    return _day(season, hot_side, cold_side, hours, changed)


@cache
def _day(season, hot_side, cold_side, hours, numbers):
    truth = simulated(SUMMER_DAY if season == "summer" else WINTER_DAY, season=season)
    state = controller(numbers, hot_side=hot_side, cold_side=cold_side)
    return run(truth, state, season, hours * HOUR)


@SEASONS
@STRATEGIES
def test_every_strategy_keeps_comfort(season, hot_side, cold_side):
    supply = day(season, hot_side, cold_side)["supply"]
    assert supply.max() < 13 if season == "summer" else supply.min() > 50


@SEASONS
def test_bypass_and_fixed_opening_leave_their_valves_alone(season):
    seen = day(season, "bypass", "fixed-opening")
    # Only the frost interlock, at night, sends water through the hot tank.
    assert not seen["hot_tank_valve"][8 * 120 : 18 * 120].any()
    assert set(seen["cold_tank_valve"][1:]) == {1}


@pytest.mark.parametrize(("season", "target"), [("summer", 120), ("winter", 65)])
def test_fixed_storage_holds_the_tank_through_the_afternoon(season, target):
    seen = day(season, "fixed-storage", hours=16, storage_temp=target, winter_storage_temp=target)
    assert seen["hot_tank"][13 * 120 : 16 * 120] == pytest.approx(target, abs=4)


@SEASONS
def test_variable_storage_takes_only_water_that_is_warmer_than_the_tank(season):
    seen = day(season, "variable-storage", "fixed-opening")
    opened = (seen["hot_tank_valve"][1:] == 1) & (seen["collector_inlet"][:-1] > 10)
    assert (seen["collector_outlet"] - seen["hot_tank"])[:-1][
        opened & (seen["collector"][1:] == 0)
    ].min() > 0
    assert seen["hot_tank"].max() > seen["hot_tank"][0] + 50


@pytest.mark.parametrize(("season", "target"), [("summer", 8), ("summer", 11), ("winter", 55)])
def test_fixed_supply_holds_the_supply_closer_than_a_fixed_opening(season, target):
    numbers = {f"{season}_supply": target}
    held = day(season, cold_side="fixed-supply", **numbers)["supply"][240:]
    free = day(season, "bypass", "fixed-opening")["supply"][240:]
    assert np.abs(held - target).mean() < 0.4
    assert held.std() < free.std()


@STRATEGIES
@pytest.mark.parametrize(("old", "new"), [("summer", "winter"), ("winter", "summer")])
def test_the_season_changes_at_noon_with_hot_stores(old, new, hot_side, cold_side):
    truth = simulated(clear_day(900, 15), season=old, start=11 * HOUR)
    hot = 175 if old == "summer" else 90
    stores = {"hot_loop": hot, "hot_tank": hot, "cold_tank": 8 if old == "summer" else 68}
    truth.state[:] = truth.model.state_vector(stores)
    truth.advance({}, 1)
    state = controller(hot_side=hot_side, cold_side=cold_side)
    run(truth, state, old, HOUR)
    seen = run(truth, state, new, 10 * HOUR)
    assert seen["cold_tank"].max() < 75
    assert seen["supply"][-1] > 50 if new == "winter" else seen["supply"][-1] < 13
