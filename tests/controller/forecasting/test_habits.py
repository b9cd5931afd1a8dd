from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from controller.forecasting.habits import Habits
from plants.family import Draws

ZONE = ZoneInfo("Europe/Berlin")
MONDAY = datetime(2025, 1, 6, tzinfo=ZONE)


def usual(parameters, clock):
    """100 L from 07:00 to 07:15."""
    return 0.1 / 900 * (clock % 86400 // 900 == 28)


def at(day, hour=0, first=MONDAY):
    return (first + timedelta(days=day, hours=hour)).timestamp()


def lived(days, litres, first=MONDAY, habits=None):
    """`litres` of a local time gives what is drawn in its quarter of an hour, or None if unseen."""
    habits = habits or Habits(Draws("draw", usual, "reserve"), None, ZONE.key, 0.98)
    for start in np.arange(at(0, 0, first), at(days, 0, first), 900):
        if (drawn := litres(datetime.fromtimestamp(start, ZONE))) is not None:
            habits.observe(start + 900, 900, drawn / 1000 / 900)
    return habits


def expected(habits, now, start, hours=0.25):
    means = habits.forecast(now).means(np.array([start, start + 3600 * hours]))
    return means["draw"][0] * 3600 * hours * 1000


def reserve(habits, day, hour):
    return 1000 * habits.forecast(at(day)).at(at(day, hour))["reserve"]


def evenings(time):
    return 60 * ((time.hour, time.minute) == (19, 0))


def test_at_first_the_usual_draws_are_expected_for_sixty_hours_with_sharp_edges():
    habits, now = lived(0, evenings), at(0, 23.9)
    assert expected(habits, now, at(3, 7)) == approx(100, rel=1e-8)
    assert expected(habits, now, at(2, 7.25), hours=23.75) == approx(0, abs=1e-6)
    assert habits.forecast(now).times[-1] >= now + 60 * 3600


def test_one_day_outweighs_the_usual_draws_but_only_from_midnight():
    habits = lived(1, evenings)
    assert expected(habits, at(0, 23), at(1, 19)) == approx(0, abs=1e-6)
    assert habits.forecast(at(0, 23)) is habits.forecast(at(0, 23.5))
    assert expected(habits, at(1), at(1, 13), 11) > 40 > expected(habits, at(1), at(1, 1), 12)


def test_draws_at_random_times_are_expected_as_a_smooth_flow_and_regular_ones_sharply():
    rng = np.random.default_rng(0)
    anytime = lived(14, lambda time: 60 * (16 <= time.hour < 22 and rng.random() < 0.04))
    quarters = [expected(anytime, at(14), at(14, hour)) for hour in np.arange(17, 21, 0.25)]
    assert 0 < max(quarters) < 3 * min(quarters)
    assert expected(lived(14, evenings), at(14), at(14, 19)) == approx(60)


def test_each_weekday_gets_its_own_mean_of_the_last_two_months():
    habits = lived(30, lambda time: 5, MONDAY - timedelta(days=30))
    lived(63, lambda time: evenings(time) * (3 if time.weekday() == 1 else 1), habits=habits)
    assert [expected(habits, at(63), at(day), 24) for day in (63, 64)] == approx([60, 180])


def test_a_gap_is_not_a_day_without_draws():
    habits = lived(20, lambda time: evenings(time) if time.day % 2 else None)
    assert expected(habits, at(20), at(20, 19)) == approx(60)


def test_noise_around_zero_does_not_add_up_to_water():
    rng = np.random.default_rng(1)
    habits = lived(21, lambda time: evenings(time) + rng.normal(0, 0.5))
    assert expected(habits, at(21), at(21), 24) == approx(60, abs=5)
    assert habits.forecast(at(21)).series["draw"].min() >= 0


@pytest.mark.parametrize("change", [(3, 30), (10, 26)])
def test_habits_keep_to_the_local_clock_across_its_changes(change):
    first = datetime(2025, *change, tzinfo=ZONE) - timedelta(days=14)
    habits = lived(14, lambda time: 1 + evenings(time), first)
    assert expected(habits, at(13, 12, first), at(14, 19, first)) == approx(61)
    lived(7, lambda time: 1 + evenings(time), first + timedelta(days=14), habits)
    assert expected(habits, at(21, 0, first), at(21, 0, first), 24) == approx(96 + 60)


def test_the_reserve_is_cautious_until_the_household_proves_regular():
    assert reserve(lived(0, evenings), 0, 3) == approx(100)
    assert reserve(lived(1, evenings), 1, 3) > 50
    assert max(reserve(lived(21, evenings), 21, hour) for hour in (3, 7, 18.5)) < 1


def test_baths_on_any_evening_keep_a_bath_ready_in_the_evening_only():
    rng = np.random.default_rng(2)
    habits = lived(61, lambda time: 140 * (18 <= time.hour < 22 and rng.random() < 0.02))
    assert 100 < reserve(habits, 61, 19.5) < 160
    assert reserve(habits, 61, 4) < 1
