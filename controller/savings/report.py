"""Turns the days' sums into savings with a band."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import groupby
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel, ConfigDict

from controller.savings._doubts import PARAMETER_SPREAD
from controller.savings.days import Day

Grouping = Literal["day", "month"]

_METHOD = (
    "A model of the plant runs under the former rules, on the measured weather and the estimated "
    "load and efficiencies. A second copy replays the real commands, and its error against the "
    "meters corrects the baseline. Heat left in the stores is counted. The band is meant to hold "
    "the true saving nine times in ten."
)
_NINE_IN_TEN = 1.645
_UNSHARED = 0.5
"""Share of the model's error under the real commands that may differ under the rules."""
_TIMING = 0.005
"""Share of a day's baseline that hangs on just when its machines happen to switch."""


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Amounts(_Record):
    actual: float
    """Bought, less what the heat added to the stores will spare."""
    baseline: float
    """The same under the former rules."""
    saving: float
    low: float
    """The band about `saving`."""
    high: float


class Period(_Record):
    start: datetime
    end: datetime
    in_service_s: float
    """Time in achieved auto mode."""
    observed_s: float
    """The time that the amounts cover."""
    energy: Amounts
    money: Amounts | None
    co2: Amounts | None


class Units(_Record):
    energy: str
    money: str
    co2: str


class SavingsReport(_Record):
    estimate: Literal[True]
    method: str
    baseline: str
    units: Units
    periods: list[Period]
    """The oldest first. The last may still be running."""
    total: Period | None


def report(
    days: Sequence[Day], by: Grouping, units: Units, baseline: str, zone: ZoneInfo
) -> SavingsReport:
    days = sorted(days, key=lambda day: day.local_date)
    if by == "day":
        periods = [_period([day], units, day.start, day.end) for day in days]
    else:
        periods = []
        for first, group in groupby(days, lambda day: day.local_date.replace(day=1)):
            following = (first + timedelta(31)).replace(day=1)
            start, end = (Day.empty(each, zone).start for each in (first, following))
            periods.append(_period(list(group), units, start, end))
    return SavingsReport(
        estimate=True,
        method=_METHOD,
        baseline=baseline,
        units=units,
        periods=periods,
        total=_period(days, units, periods[0].start, periods[-1].end) if days else None,
    )


def _period(days: Sequence[Day], units: Units, start: datetime, end: datetime) -> Period:
    def if_complete(unit: str) -> Amounts | None:
        return _amounts(days, unit) if all(unit in day.accounts for day in days) else None

    return Period(
        start=start.astimezone(UTC),
        end=end.astimezone(UTC),
        in_service_s=sum(day.in_service_s for day in days),
        observed_s=sum(day.observed_s for day in days),
        energy=_amounts(days, units.energy),
        money=if_complete(units.money),
        co2=if_complete(units.co2),
    )


def _amounts(days: Sequence[Day], unit: str) -> Amounts:
    """Doubts and the model's error are the same from day to day, so they add up; timing is not."""
    stored = np.array([day.stored(unit) for day in days])
    costs = np.array([day.accounts[unit].bought for day in days]) - stored
    actual, replayed, ruled = costs.sum(axis=0).tolist()
    doubts: dict[str, float] = defaultdict(float)
    for day in days:
        for name, effect in day.accounts[unit].doubts.items():
            doubts[name] += effect
    saving = ruled - replayed
    spread = math.hypot(
        _UNSHARED * (actual - replayed),
        *doubts.values(),
        PARAMETER_SPREAD * float((stored[:, 2] - stored[:, 1]).sum()),
        *(_TIMING * costs[:, 2]).tolist(),
    )
    half = _NINE_IN_TEN * spread
    return Amounts(
        actual=actual,
        baseline=actual + saving,
        saving=saving,
        low=saving - half,
        high=saving + half,
    )
