from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from controller.calibration.ledger import Attempt, Ledger
from controller.calibration.recalibration import recalibrate
from controller.estimation.parameter_set import ParameterSet
from controller.learning.observation import Observation
from controller.learning.spans import HOLIDAY, Spans
from controller.plantfile import build_plant, parse, template
from controller.studies.closed_loop import ClosedLoop
from tests.cases.recalibration import DAY_S, history, scenario

RUN = scenario(7)
PLANT = build_plant(RUN.file)
START, END = RUN.start, RUN.end


def attempt(spans=((START, END, None),), in_force=None, **series):
    record = replace(history(), series=history().series | series)
    return recalibrate(PLANT, RUN.file.tuning, record, spans, in_force or ParameterSet())


def test_a_wrong_file_gives_way_to_a_set_nearer_the_truth_which_then_stays():
    found, true = attempt(), RUN.known_plant().parameters
    assert found.outcome == "adopted"
    learned = PLANT.calibrated(found.parameters.values).parameters
    filed, new, real = (p.tanks.mass_per_area for p in (PLANT.parameters, learned, true))
    assert abs(new - real) < abs(filed - real) / 2
    gain = learned.collector.absorbed / PLANT.parameters.collector.absorbed
    assert found.parameters.level("collector_gain") == pytest.approx(gain)
    again = attempt(in_force=found.parameters)
    assert (again.outcome, again.parameters) == ("rejected", None)


@pytest.mark.parametrize("why", ["the plant is run by hand", HOLIDAY, "a trip holds"])
def test_days_in_an_unusual_state_teach_nothing(why):
    found = attempt([(START, START + 2 * DAY_S, None), (START + 2 * DAY_S, END, why)])
    assert (found.outcome, found.parameters) == ("skipped", None)
    assert found.sentence.endswith(f"{why}.")


def test_gaps_a_failed_sensor_and_a_still_plant_teach_nothing():
    series, count = history().series, len(history().times)
    holes = np.where(np.arange(count) % 288 < 150, np.nan, 1)
    noise = np.random.default_rng(0).normal(0, 0.05, count)
    still = {name: np.full(count, values[0]) for name, values in series.items()}
    stuck = np.where(np.arange(count) > count / 2, 41.0, series["hot_tank"])
    cases = {
        "gaps": attempt([(START, START + DAY_S, None), (END - DAY_S, END, None)]),
        "has gaps": attempt(heat_pump=series["heat_pump"] * holes),
        "has failed": attempt(hot_tank=series["hot_tank"] * holes),
        "failed": attempt(hot_tank=stuck),
        "hardly varied": attempt(**still | {"hot_tank": 40 + noise, "cold_tank": 20 - noise}),
    }
    for words, found in cases.items():
        assert (found.outcome, found.parameters) == ("skipped", None)
        assert words in found.sentence


def test_spans_tell_holidays_and_outages_from_usual_days():
    spans = Spans("UTC")
    calendar = SimpleNamespace(schedules={}, holiday_on={date(1970, 1, 2): "Feast"}.get)
    for hour in [*range(1, 60), *range(70, 80)]:
        estimate = SimpleNamespace(elapsed_s=3600.0 * (hour != 70))
        spans.observe(Observation(3600.0 * hour, {}, estimate, calendar=calendar))
    restored = Spans("UTC")
    restored.restore(spans.export())
    hours = [(start / 3600, end / 3600, why) for start, end, why in restored.since(7200)]
    assert hours == [(2, 23, None), (23, 47, HOLIDAY), (47, 59, None), (70, 79, None)]


def test_two_fits_fall_in_the_first_fortnight_and_going_back_skips_what_was_withdrawn():
    ledger, sets = Ledger().watching(0, 14), [ParameterSet(values={"a": n}) for n in range(60)]
    days = []
    for each in sets:
        days.append(ledger.due_at / DAY_S)
        ledger = ledger.after(
            Attempt(outcome="adopted", sentence="", parameters=each), ledger.due_at, 14
        )
    assert days[:4] == [7, 13.5, 27.5, 41.5]
    assert len(ledger.history) == 50 and ledger.history[0].parameters == sets[0]
    now = ledger.last_at
    for expected in sets[-2], sets[-3]:
        ledger = ledger.back_to(ledger.previous, now, "")
        assert ledger.in_force == expected
    assert not ledger.watching(now, 14).is_due(now + 27 * DAY_S)


def test_a_study_plans_with_what_it_has_learned_and_a_short_one_keeps_no_record():
    assert ClosedLoop(scenario(6)).recalibrating is None
    loop = ClosedLoop(replace(scenario(2), start=END + 3600, learning_days=7.04, poll_s=900))
    planner = loop.planner
    for _ in range(7 * 96 + 1):
        loop._request = None
        loop.poll()
    assert loop.state.parameters == loop.recalibrating.attempts[0].parameters
    assert loop.planner is not planner


def test_a_plant_without_schedules_knows_its_site_s_holidays():
    text = template("solar-hot-water")
    plant = build_plant(parse(text.replace("[site]", '[site]\nholidays = "NL"')))
    assert plant.calendar.holiday_on(date(2025, 12, 25))
    assert not build_plant(parse(text)).calendar.holiday_on(date(2025, 12, 25))
