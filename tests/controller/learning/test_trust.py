import json
from dataclasses import replace

import numpy as np
import pytest

from controller.cycle import ControllerState
from controller.learning.observation import Observation
from controller.learning.trust import Trust
from controller.plantfile import parse
from controller.safety.orders import Mode
from controller.service.model_status import model_status
from controller.studies.closed_loop import ClosedLoop
from controller.studies.scenario import Scenario
from plant_io.feeds.weather import bundled_weather
from tests.controller.sites import PROCESS, edited

STEP_S = 600.0
DAY = round(86400 / STEP_S)
SITE = f"{PROCESS}[tuning]\nsample_s = {STEP_S}\nsimulated_poll_s = {STEP_S}\n"


def watching(days, true_site=SITE, site=SITE):
    """In shadow mode, on a plant that may not be the file's."""
    weather = bundled_weather()
    start = weather.start_of("01-20")
    told = Scenario(parse(site), weather, start, 1, forecast="perfect", learning_days=days)
    loop = ClosedLoop(told)
    true = ClosedLoop(replace(told, file=parse(true_site)))
    loop.truth, loop._sensors = true.truth, true._sensors
    return loop


def status_of(loop):
    return model_status(loop.state.standing, loop.state.plant.model())


@pytest.fixture(scope="module")
def exact():
    loop = watching(2)
    loop.learn()
    return loop


def test_a_model_that_is_right_keeps_the_file_s_margin_and_all_its_freedom(exact):
    status = status_of(exact)
    assert status.predictions["bath_supply"].good
    assert status.margins["bath_supply_min"] == pytest.approx([1] * 5, abs=0.05)
    assert status.freedom == 1
    assert not status.ready
    assert status.verdict == "Not yet ready for auto: 1.9 of 7 days have been watched."


def test_errors_and_margins_grow_with_lead_time_under_a_load_that_nobody_foresees():
    loop, rng = watching(4), np.random.default_rng(0)
    for poll in range(3 * DAY):
        if poll % 18 == 0:
            loop.truth.forced_inputs["bath_extra"] = rng.uniform(-22e3, 22e3)
        loop.poll()
    status = status_of(loop)
    errors, margins = status.predictions["bath_supply"].errors, status.margins["bath_supply_min"]
    # 13 kW RMS moves 40 m³ of water by 0.55 K in two hours.
    assert errors[2] == pytest.approx(0.55, rel=0.5)
    assert errors[0] < errors[2] < errors[4]
    assert 1 <= margins[0] < margins[4]


def test_a_useless_model_leaves_the_plant_to_the_rules_and_says_why():
    slips = ("volume_m3 = 40", "volume_m3 = 4"), ("peak_kw = 25", "peak_kw = 2.5")
    loop = watching(1.5, site=edited(SITE, *slips))
    loop.learn()
    decision = loop.poll()
    assert (decision.mode, decision.source) == (Mode.FALLBACK, "rules")
    assert 'the model predicts "Bath, supply" badly' in decision.reason
    assert status_of(loop).verdict.startswith("The tuned rules stand in")


def test_manual_running_is_not_scored():
    loop = watching(1)
    loop.state.orders.request_mode(Mode.MANUAL)
    for _ in range(DAY // 4):
        loop.poll()
    status = status_of(loop)
    assert (status.days_watched, status.hindrance) == (0, "the plant is run by hand")


def test_the_scores_outlast_a_restart(exact):
    old, new = exact.state.optimiser.trust, Trust(exact.state.plant, exact.scenario.file.tuning)
    for name, learner in old.learners.items():
        new.learners[name].restore(json.loads(json.dumps(learner.export())))
    before, after = old.standing(), new.standing()
    assert (after.days, after.rules_discomfort) == (before.days, before.rules_discomfort)
    assert after.accuracies[0].rms == pytest.approx(before.accuracies[0].rms, abs=1e-3)


class Bath:
    """A trust that is told of the supply, whose limit is 38 °C."""

    def __init__(self, loop, **tuning):
        self._plant, self._estimate, self.now_s = loop.state.plant, loop.state.estimate, 0.0
        self.trust = Trust(self._plant, loop.scenario.file.tuning.model_copy(update=tuning))
        self._limits = tuple(k for k in self._plant.limits if k.kind == "comfort")

    def hold(self, supply, hours, optimising=True, given_way=()):
        outputs = self._estimate.outputs.copy()
        outputs[self._plant.model().output_index["bath_supply"]] = supply
        estimate = replace(self._estimate, outputs=outputs)
        for _ in range(round(hours * 3600 / STEP_S)):
            self.now_s += STEP_S
            limits = self.trust.with_margins(self._limits, self.now_s)
            seen = Observation(self.now_s, {}, estimate, limits=limits, optimising=optimising)
            seen = replace(seen, given_way=given_way)
            for learner in self.trust.learners.values():
                learner.observe(seen)
        return self.trust.standing()


def test_lost_comfort_narrows_the_optimiser_in_steps_and_it_widens_again(exact):
    bath = Bath(exact)
    bath.hold(40, 1)
    warned = bath.hold(37.5, 3)
    assert not warned.ruled
    assert warned.limits[0].margin > 1.2
    assert "passed comfort limits" in warned.restriction
    assert bath.hold(37.5, 6).freedom < 0.1
    assert bath.hold(40, 12, optimising=False).ruled
    assert not bath.hold(40, 24, optimising=False).ruled
    recovered = bath.hold(40, 24 * 30)
    assert (recovered.freedom, recovered.restriction) == (1, None)
    assert recovered.limits[0].margin == pytest.approx(1, abs=0.05)


def test_discomfort_that_the_optimiser_inherits_is_not_held_against_it(exact):
    bath = Bath(exact)
    bath.hold(40, 1, optimising=False)
    bath.hold(35, 1, optimising=False)
    assert bath.hold(35, 12).freedom == 1


def test_rules_that_have_not_yet_mended_the_discomfort_keep_control_without_a_break(exact):
    bath = Bath(exact)
    bath.hold(40, 1)
    assert 0.2 < bath.hold(37, 6).freedom < 0.5
    assert all(bath.hold(37, STEP_S / 3600, optimising=False).ruled for _ in range(DAY // 4))
    assert not bath.hold(40, 2.5, optimising=False).ruled


def test_lost_freedom_shows_and_widens_the_margins_from_the_start_after_a_restart(exact):
    bath, state = Bath(exact), ControllerState(exact.state.plant, exact.scenario.file.tuning)
    bath.hold(40, 1)
    before = bath.hold(37.9, 6)
    assert state.standing.freedom == 1  # as the service asks before it opens the checkpoint
    for name, learner in bath.trust.learners.items():
        state.learning.learners[name].restore(learner.export())
    assert state.standing.freedom == before.freedom < 0.8
    assert state.optimiser.trust.with_margins(bath._limits, 0)[0].margin >= before.limits[0].margin


def test_a_comfort_limit_in_kilowatts_is_not_judged_by_the_watt(exact):
    bath, row = Bath(exact), exact.state.plant.model().output_index["bath_heat"]
    limit = replace(bath._limits[0], signal="bath_heat", bound=10e3, margin=0.0, during=None)
    bath._limits = (limit,)
    for watts in 11e3, 9990:
        outputs = bath._estimate.outputs.copy()
        outputs[row] = watts
        bath._estimate = replace(bath._estimate, outputs=outputs, bias=0 * outputs)
        standing = bath.hold(40, 12)
    assert standing.freedom == 1
    assert standing.limits[0].margin == pytest.approx(40, abs=20)  # half of about 90 W·h


def test_the_narrowing_can_be_switched_off(exact):
    bath = Bath(exact, do_no_harm=False)
    bath.hold(40, 1)
    assert bath.hold(35, 12).freedom == 1


def test_a_plant_is_not_ready_on_days_alone(exact):
    watched = replace(exact.state.standing, days=8)
    assert watched.ready
    assert not replace(watched, accuracies=()).ready


def test_a_plant_that_is_too_small_costs_freedom_only_if_that_keeps_surprising_the_plans(exact):
    foreseen, surprised, short = Bath(exact), Bath(exact), ("bath_supply_min",)
    for night in range(3):
        foreseen.hold(40, 12, given_way=short)
        assert foreseen.hold(35, 12, given_way=short).freedom == 1
        surprised.hold(40, 12)
        left = surprised.hold(35, 12, given_way=short).freedom
        assert left == pytest.approx(1 - 0.1 * (night + 1), abs=0.02)
