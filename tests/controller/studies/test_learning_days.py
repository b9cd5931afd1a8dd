from dataclasses import replace

import pytest

from controller.calibration.ledger import Ledger
from controller.plantfile import parse
from controller.safety.orders import Mode
from controller.studies.closed_loop import ClosedLoop, simulate
from controller.studies.recalibrating import Recalibrating
from controller.studies.scenario import Scenario
from plant_io.errors import InputError
from plant_io.feeds.weather import bundled_weather
from tests.controller.sites import PROCESS


@pytest.fixture(scope="module")
def scenario():
    weather = bundled_weather()
    start = weather.start_of("01-10")
    return Scenario(parse(PROCESS), weather, start, 0.125, poll_s=300, learning_days=0.25)


def test_every_control_starts_from_the_plant_that_the_tuned_rules_left(scenario):
    loops = [ClosedLoop(scenario, control) for control in ("tuned", "conventional", "mpc")]
    assert loops[2].state.orders.mode is Mode.SHADOW
    for loop in loops:
        loop.learn()
        assert loop.truth.time == scenario.start
        assert loop.truth.state == pytest.approx(loops[0].truth.state)
    assert loops[2].poll().source == "optimiser"


def test_the_days_of_learning_are_not_billed(scenario):
    early = replace(scenario, start=scenario.first, learning_days=0, days=0.25)
    before, whole = simulate(early, "tuned"), simulate(replace(early, days=0.375), "tuned")
    scored = simulate(scenario, "tuned")
    assert scored.bought == pytest.approx(whole.bought - before.bought)
    assert scored.bought > 0
    assert scored.energy_balance_error < 1e-6


def test_a_fit_that_fails_ends_no_run_and_is_tried_again_the_next_day(scenario):
    def attempt():
        raise FloatingPointError("overflow")

    loop = ClosedLoop(scenario)
    fits = Recalibrating(loop.state, scenario.file.tuning, scenario.wired, scenario.poll_s)
    fits.ledger, fits._attempt = Ledger(due_at=scenario.start), attempt
    loop.poll()
    assert not fits.after_cycle(scenario.start, {})
    assert (fits.ledger.last.outcome, fits.ledger.due_at) == ("failed", scenario.start + 86400)


def test_negative_days_of_learning_are_refused(scenario):
    with pytest.raises(InputError, match="--learn"):
        replace(scenario, learning_days=-1)
