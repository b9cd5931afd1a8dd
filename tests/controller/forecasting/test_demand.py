import math
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from controller.forecasting.demand import DemandMeter, intervals, seconds_left_in_month
from controller.plantfile.forecasts import DemandCharge
from tests.controller.metered import CHARGES

BERLIN = "Europe/Berlin"
ALWAYS, AFTERNOONS = (DemandCharge(**keys) for keys in CHARGES)


def at(stamp, zone=BERLIN):
    return datetime.fromisoformat(stamp).replace(tzinfo=ZoneInfo(zone)).timestamp()


def draw(meter, start, minutes, watts):
    for minute in range(minutes + 1):
        meter.observe(start + 60 * minute, watts)
    return start + 60 * minutes


def meter(*charges):
    return DemandMeter(charges or [ALWAYS], BERLIN)


@pytest.mark.parametrize(
    ("zone", "start"),
    [(BERLIN, "2025-10-24"), ("America/New_York", "2025-03-07"), ("Asia/Kathmandu", "2025-06-06")],
)
def test_peaks_agree_with_a_pandas_resample_through_clock_changes(zone, start):
    times = at(start, zone) + 60.0 * np.arange(4 * 1440 + 1)
    watts = np.random.default_rng(0).normal(2e4, 3e4, times.size)
    longer = (DemandCharge(price_per_kw=1, interval_s=seconds) for seconds in (3600, 86400))
    ours = DemandMeter([ALWAYS, AFTERNOONS, *longer], zone)
    for time, reading in zip(times.tolist(), watts.tolist(), strict=True):
        ours.observe(time, reading)

    minutes = pd.to_datetime(times[:-1], unit="s", utc=True).tz_convert(zone)
    bought = pd.Series(watts[1:], minutes).clip(lower=0)
    quarters = bought.resample("15min").mean()
    afternoons = quarters[quarters.index.day_of_week < 5].between_time("12:00", "18:45")
    means = quarters, afternoons, bought.resample("h").mean(), bought.resample("D").mean()
    assert ours.peaks == pytest.approx([each.max() for each in means])


def test_a_burst_across_the_edge_of_an_interval_is_shared_between_both():
    ours = meter()
    now = draw(ours, at("2025-01-06 10:00"), 10, 0)
    now = draw(ours, now, 10, 90e3)
    draw(ours, now, 20, 0)
    assert ours.peaks == pytest.approx([30e3])


def test_the_repeated_hour_has_its_own_intervals_and_a_day_is_as_long_as_the_clock_says():
    start, end = at("2025-10-26"), at("2025-10-27")
    hours, _ = intervals(DemandCharge(price_per_kw=1, interval_s=3600), start, end, BERLIN)
    days, _ = intervals(DemandCharge(price_per_kw=1, interval_s=86400), start, end, BERLIN)
    assert np.diff(hours).tolist() == 25 * [3600]
    assert days.tolist() == [start, end]


def test_the_last_interval_of_a_month_counts_for_that_month():
    ours = meter(ALWAYS, AFTERNOONS)
    now = draw(ours, at("2025-01-31 23:45"), 15, 50e3)
    assert ours.peaks == (0, 0)
    draw(ours, now, 15, 10e3)
    assert ours.peaks == pytest.approx([10e3, 0])
    assert ours.last_month == pytest.approx([50e3, math.nan], nan_ok=True)


def test_a_month_ends_without_readings_and_one_that_was_never_seen_is_unknown():
    ours = meter()
    draw(ours, at("2025-01-31 10:00"), 10, 30e3)
    ours.wait(at("2025-02-01 00:01"))
    assert (ours.peaks, ours.last_month) == ((0,), (20e3,))
    ours.observe(at("2025-03-01 00:01"), 1e3)
    assert math.isnan(ours.last_month[0])


def test_a_short_gap_is_bridged_and_a_long_one_invents_no_peak():
    short, long, start = meter(), meter(), at("2025-01-06 10:00")
    for ours, gap_s in (short, 240), (long, 600):
        draw(ours, start, 1, 30e3)
        ours.observe(start + 120, math.nan)
        draw(ours, start + 60 + gap_s, 14 - gap_s // 60, 30e3)
    assert (short.peaks, long.peaks) == ((30e3,), (10e3,))


def test_slow_polls_are_no_gaps():
    ours = DemandMeter([ALWAYS], BERLIN, poll_s=3600)
    for hour in range(2):
        ours.observe(at("2025-01-06 10:05") + 3600 * hour, 30e3)
    assert ours.peaks == (30e3,)


@pytest.mark.parametrize("step_s", [-120, -420, -3600, -400 * 86400, 600, 400 * 86400])
def test_a_clock_that_steps_and_returns_neither_raises_nor_loses_the_peak(step_s):
    ours = meter()
    now = draw(ours, at("2025-01-06 10:00"), 28, 30e3)
    draw(ours, now + step_s, 20, 30e3)
    draw(ours, now + 20 * 60, 5, 30e3)
    assert ours.peaks == pytest.approx([30e3])


def test_drawing_the_allowance_ends_the_interval_on_its_cap():
    ours = meter()
    now = draw(ours, at("2025-01-06 10:00"), 5, 60e3)
    assert ours.allowance(now, [40e3]) == pytest.approx(30e3)
    assert ours.allowance(now, [15e3]) == 0
    now = draw(ours, now, 10, 30e3)
    assert ours.peaks == pytest.approx([40e3])
    assert ours.allowance(now, [40e3]) == 40e3


def test_the_allowance_heeds_the_tightest_charge_that_covers_the_time():
    ours, caps = meter(ALWAYS, AFTERNOONS), [50e3, 20e3]
    stamps = "2025-01-06 11:59", "2025-01-06 12:00", "2025-01-06 19:00", "2025-01-11 13:00"
    assert [ours.allowance(at(stamp), caps) for stamp in stamps] == [50e3, 20e3, 50e3, 50e3]
    assert meter(AFTERNOONS).allowance(at(stamps[0]), [20e3]) == math.inf
    assert ours.allowance(at(stamps[1]), [math.inf, math.inf]) == math.inf


def test_unseen_time_and_exports_earn_no_extra_allowance():
    late, exporting = meter(), meter()
    now = draw(late, at("2025-01-06 10:09"), 1, 40e3)
    draw(exporting, at("2025-01-06 10:00"), 10, -90e3)
    assert late.allowance(now, [40e3]) == pytest.approx(40e3)
    assert exporting.allowance(now, [40e3]) == pytest.approx(120e3)


def test_the_rest_of_a_month_counts_the_hour_that_the_clock_skips():
    assert seconds_left_in_month(at("2025-03-30"), BERLIN) == 47 * 3600
    assert seconds_left_in_month(at("2025-12-31 23:00"), BERLIN) == 3600


def test_a_first_month_is_exposed_by_the_share_that_is_read_until_its_peak_is_entered():
    ours = meter(ALWAYS, AFTERNOONS)
    now = draw(ours, at("2025-06-25T00:00"), 30, 1e4)
    assert ours.exposures == pytest.approx((0.2, 0.2))
    ours.enter(1, 5e4, now)
    assert ours.exposures == pytest.approx((0.2, 1))
    draw(ours, at("2025-07-20T00:00"), 30, 1e4)
    assert ours.exposures == (1, 1)
