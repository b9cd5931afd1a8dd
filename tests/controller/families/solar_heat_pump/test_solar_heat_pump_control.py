"""The plant under the controller: its strategies, the fallback, the interlocks and the plans."""

import math
from dataclasses import replace

import numpy as np
import pytest

from controller.cycle import ControllerState, run_cycle
from controller.forecasting.day_ahead import DayAhead
from controller.forecasting.outlook import Outlook
from controller.plantfile import build_plant, load_plant_or_file
from controller.safety.orders import Mode, Strategy
from controller.studies.closed_loop import ClosedLoop, simulate
from controller.studies.scenario import Scenario
from controller.studies.thresholds import tune
from plant_io.clock import Instant
from plant_io.feeds.weather import bundled_weather, read_weather
from plant_io.snapshot import Snapshot
from plants.family import RuleContext
from plants.timeline import Timeline

FILE = load_plant_or_file("solar-heat-pump")
PLANT = build_plant(FILE)
DAY = 86400.0
USUAL = dict.fromkeys(PLANT.model().command, 0.0) | {
    "hot_tank": 24.0,
    "cold_tank": 10.0,
    "temp_air": -12.0,
    "irradiance": 0.0,
}


def scenario(days, weather=None, start="01-15", **rules):
    weather = weather or bundled_weather()
    file = FILE.model_copy(update={"rules": FILE.rules | rules})
    return Scenario(file, weather, weather.start_of(start), days)


def outlook(times, temps):
    times = np.array(times, dtype=float)
    inputs = Timeline(times, {"temp_air": np.array(temps, dtype=float)})
    return Outlook(inputs, Timeline(times, {"electricity": np.ones(times.size)}))


def decide(state, **values):
    """The second of two cycles, a quarter of an hour apart. No planner ever answers."""
    snapshot = Snapshot(USUAL | values)
    return [run_cycle(snapshot, Instant(time, time), state) for time in (0.0, 900.0)][-1]


def controller(**rules):
    plant = build_plant(FILE.model_copy(update={"rules": rules, "fallback": "rules"}))
    return ControllerState(plant, FILE.tuning, Mode.AUTO)


def test_without_a_plan_the_preview_law_takes_over():
    decision = decide(controller())
    assert decision.mode is Mode.FALLBACK
    # Half of what holds the tank: 6678 W of load and loss, at a COP of 2.72.
    assert decision.commands["heat_pump"] == pytest.approx(6678 / 2.722 / 2, abs=2)


def test_a_new_plant_file_falls_back_on_the_heating_curve():
    decision = decide(ControllerState(PLANT, FILE.tuning, Mode.AUTO))
    assert decision.mode is Mode.FALLBACK
    assert (decision.commands["heat_pump"], decision.commands["direct"]) == (3800, 1)


def test_the_plant_file_may_choose_another_fallback():
    assert decide(controller(fallback="baseline")).commands["heat_pump"] == 3200


def test_an_operator_can_select_each_strategy():
    def power(strategy):
        state = controller()
        state.orders.choose_strategy(Strategy.RULES, {"strategy": strategy})
        decision = decide(state, hot_tank=30.0, heat_pump=0.0)
        assert decision.mode is Mode.AUTO
        return decision.commands["heat_pump"], decision.commands["direct"]

    assert [power(s) for s in ("baseline", "thermostat", "preview")] == [(2960, 1), (0, 1), (0, 0)]


def test_a_colder_forecast_makes_the_preview_law_charge_ahead():
    def power(expected):
        state = controller()
        state.expect(outlook([0, 2 * DAY], [expected] * 2))
        return decide(state).commands["heat_pump"]

    assert power(-12) == pytest.approx(decide(controller()).commands["heat_pump"])
    assert power(-20) == pytest.approx(2 * power(-12), rel=0.001)  # the target is 1 K higher


def test_the_days_means_are_taken_at_local_midnight_and_kept():
    ahead, midnight = DayAhead("Etc/GMT+7"), 7 * 3600.0
    assert ahead.means(midnight) == {}
    ahead.outlook = outlook([midnight, midnight + 2.5 * DAY], [0, 25])
    days = [ahead.means(midnight + day * DAY).get("temp_air") for day in (0, 0.9, 1, 2)]
    assert days == [pytest.approx(5), pytest.approx(5), pytest.approx(15), None]


def test_a_simulation_gives_the_preview_law_a_forecast_that_errs():
    def foreseen(forecast):
        loop = ClosedLoop(replace(case, forecast=forecast), "conventional")
        loop.poll()
        return loop.state.day_ahead.means(case.start)["temp_air"]

    case = scenario(1, strategy="preview")
    true = case.weather.sample(case.start + np.arange(0, DAY, 60))["temp_air"].mean()
    assert foreseen("perfect") == pytest.approx(true, abs=0.02)
    assert 0.02 < abs(foreseen("realistic") - true) < 4


@pytest.mark.parametrize("strategy", ["baseline", "thermostat", "preview", "heating-curve"])
@pytest.mark.parametrize("lost", USUAL)
def test_the_rules_give_numbers_whichever_reading_is_lost(strategy, lost):
    plant = build_plant(FILE.model_copy(update={"rules": {"strategy": strategy}}))
    briefing = RuleContext({"temp_air": -12.0})
    commands = plant.rules(plant.seasons[0], USUAL | {lost: math.nan}, 900, briefing=briefing)
    assert all(plant.model().command[name].allows(value) for name, value in commands.items())
    assert (commands["heat_pump"] == 0) == lost.endswith("_tank")


def curve(briefing=None, hour=0, **values):
    plant = build_plant(FILE.model_copy(update={"rules": {"strategy": "heating-curve"}}))
    plant = replace(plant, timezone="UTC")
    return plant.rules(plant.seasons[0], USUAL | values, 900, utc=3600 * hour, briefing=briefing)


@pytest.mark.parametrize(
    ("values", "runs", "mixes"),
    [
        ({}, True, False),  # 24 °C only just serves the house at -12 °C
        ({"hot_tank": 27.0}, False, False),
        ({"hot_tank": 27.0, "temp_air": -30.0}, True, False),
        ({"hot_tank": 18.0, "temp_air": 22.0}, False, False),
        ({"cold_tank": 35.0}, False, True),
        ({"hot_tank": 40.0, "cold_tank": 41.0}, False, False),
        ({"hot_tank": 40.0, "cold_tank": 41.0, "mixing": 1.0}, False, True),
        ({"hot_tank": 60.0, "cold_tank": 41.0, "mixing": 1.0}, False, False),
        ({"cold_tank": -25.0, "temp_air": -30.0}, False, False),
    ],
)
def test_the_heating_curve_pumps_only_what_the_house_needs_and_mixes_only_upwards(
    values, runs, mixes
):
    commands = curve(**values)
    assert (commands["heat_pump"] > 0, commands["mixing"] > 0) == (runs, mixes)


def test_the_heating_curve_charges_the_hot_tank_in_cheap_hours():
    nights = RuleContext(usual_prices=(0.1,) * 6 + (0.3,) * 18)
    night, day = (curve(nights, hour, hot_tank=27.0)["heat_pump"] for hour in (2, 12))
    assert night > day == 0


@pytest.mark.parametrize(
    ("values", "stopped"),
    [
        ({}, set()),
        ({"hot_tank": 86.0}, {"heat_pump"}),
        ({"cold_tank": 93.0}, {"collecting"}),
        ({"hot_tank": 97.0}, {"heat_pump", "collecting"}),
        ({"cold_tank": 2.0}, {"mixing"}),
        ({"cold_tank": -36.0}, {"heat_pump", "mixing"}),
    ],
)
def test_interlocks_stop_what_would_do_harm(values, stopped):
    guard = PLANT.guard()
    guard.watch(USUAL | values, 0.0)
    commands, _ = guard.apply({c.name: c.high for c in PLANT.model().commands})
    assert {name for name, value in commands.items() if value == 0} == stopped


def test_a_hot_tank_near_freezing_starts_the_heat_pump():
    guard = PLANT.guard()
    guard.watch(USUAL | {"hot_tank": 4.0}, 0.0)
    assert guard.apply({})[0]["heat_pump"] == 1000


@pytest.mark.parametrize("control", ["conventional", "tuned", "mpc"])
def test_full_tanks_in_summer_neither_trip_nor_boil(control):
    case = scenario(1, start="07-01", dump_above=90.0)
    tanks = {"tanks": {"hot_initial": 80.0, "cold_initial": 88.0}}
    case = replace(case, file=case.file.model_copy(update={"parameters": tanks}))
    result = simulate(case, control)
    assert (result.trips, result.hard_limit_violations) == (0, 0)
    assert result.energy_balance_error < 1e-9


def test_tuning_keeps_the_strategy_that_the_file_names():
    tuned = tune(scenario(0.5))
    assert tuned.settings["strategy"] == "heating-curve"
    assert tuned.result.objective < tuned.baseline.objective


def test_plans_buy_less_than_the_preview_law_and_the_heating_curve(shared_data):
    weather = read_weather(shared_data / "weather" / "potsdam_try2015.epw.gz")
    case = scenario(4, weather, strategy="preview")
    preview, tuned, mpc = (simulate(case, name) for name in ("conventional", "tuned", "mpc"))
    assert mpc.objective < min(preview.objective, tuned.objective)
    assert mpc.fallback_share < 0.01


def test_a_cop_above_its_line_in_the_cold_does_not_pass_for_a_smaller_load():
    loop = ClosedLoop(scenario(3))
    cold = {"temp_air": -12.0, "irradiance": 0.0, "cop_bend": 0.7}
    loop.truth.forced_inputs.update(cold)
    loop.run()
    estimate, cop = loop.state.optimiser.estimate, PLANT.model().output_index["cop"]
    assert estimate.unknown_means["load_factor"] == pytest.approx(1, abs=0.06)
    assert estimate.outputs[cop] == pytest.approx(loop.truth.true_value("cop"), rel=0.06)
