"""A part of the campaign, on real processes. `make faults` runs all of it."""

from dataclasses import replace
from functools import partial

import pytest

from benchmarks.faults import judging
from benchmarks.faults.bench import HOT_WATER, SMART_GRID
from benchmarks.faults.campaign import CASES, run
from benchmarks.faults.host_cases import killed
from controller.plantfile import build_plant, parse, template
from simulator.soft_plc import Moment
from tests.controller.service.rig import summer

CHOSEN = ("half-open", "wind", "sigkill")


def moment(real_s=0.0, supervised=True, margin=1.0, **applied):
    applied = {"pump_flow": 0.0, "chilled_setpoint": 7.0, "heating_setpoint": 57.0} | applied
    return Moment(real_s, real_s, supervised, applied, {"receiver_design": margin})


@pytest.mark.long
def test_faults_break_no_limit_raise_their_alarms_and_lose_no_order(tmp_path):
    cases = [
        replace(case, group="one", protocols=("s7",), under_load=False)
        for case in CASES
        if case.name in CHOSEN
    ]
    cases[-1] = replace(cases[-1], script=partial(killed, 2))
    outcomes = run(cases, tmp_path)
    assert [outcome.complaints for outcome in outcomes] == [[], [], []]
    assert [list(o.alarms) for o in outcomes] == [["link.offline"], ["trip.high_wind"], []]


def test_in_lock_step_manual_values_outlast_a_restart_on_another_plant(tmp_path):
    case = next(case for case in CASES if case.name == "manual-restart")
    (outcome,) = run([replace(case, plants=(HOT_WATER,))], tmp_path)
    assert (outcome.setup.plant, outcome.complaints) == (HOT_WATER, [])


def test_a_takeover_may_move_a_fifth_of_the_range_at_once_and_in_each_minute():
    plant = build_plant(parse(template(SMART_GRID)))

    def share(name, *steps_kw):
        moments = [moment(60.0 * n, n > 0, **{name: 1e3 * kw}) for n, kw in enumerate(steps_kw)]
        return judging.steepest_ramp(plant, moments, [name]).share

    assert share("heating", 0, 8, 16, 24) == pytest.approx(1)  # of 0 to 40 kW
    assert share("heating", 0, 8, 40) == pytest.approx(2.5)
    assert share("heat_pump", 0, 5) == share("heat_pump", 35, 0) == 0  # a start and a stop


def test_a_jump_is_a_bump_only_under_the_supervisor_and_in_a_running_pump():
    plant = build_plant(summer().file)
    takeover = [moment(chilled_setpoint=12), moment(supervised=False, chilled_setpoint=5)]
    assert judging.largest_bump(plant, takeover).share == 0
    assert judging.largest_bump(plant, [moment(), moment(pump_flow=5e-4)]).share == 0
    assert judging.largest_bump(plant, [*takeover, moment(chilled_setpoint=8)]).share == 2


def test_a_limit_is_broken_by_one_moment_or_by_a_value_that_is_not_a_number():
    assert judging.broken_limits([moment(), moment()]) == []
    for margin in (-0.1, float("nan")):
        assert judging.broken_limits([moment(), moment(margin=margin)]) == ["receiver_design"]


def test_a_plc_that_follows_past_its_watchdog_is_noticed():
    def following_until(end_s):
        return [moment(tenths / 10, tenths / 10 < end_s) for tenths in range(50)]

    assert not judging.overstayed(following_until(2.6), silent_from_s=1, timeout_s=1.5)
    assert judging.overstayed(following_until(3.0), silent_from_s=1, timeout_s=1.5)
