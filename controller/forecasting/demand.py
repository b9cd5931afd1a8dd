"""Demand as a utility meters it: mean power over fixed intervals, and each month's highest."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from controller.plantfile.forecasts import DemandCharge
from plant_io.feeds.local_time import clock_at
from plants.model import Array

_LONGEST_GAP_S = 300.0
"""Between two readings, that the later one stands for. Two polls, if those take longer."""
_MONTHS_KEPT = 4
"""This one and the last, and room for a clock that is wrong for a while."""

Source = Literal["meter", "estimate", "entered"]


def month_of(utc: float, timezone: str) -> int:
    """The local month, counted from January of the year 0."""
    local = datetime.fromtimestamp(utc, ZoneInfo(timezone))
    return 12 * local.year + local.month - 1


def month_start(month: int, timezone: str) -> float:
    return datetime(month // 12, month % 12 + 1, 1, tzinfo=ZoneInfo(timezone)).timestamp()


def seconds_left_in_month(utc: float, timezone: str) -> float:
    return month_start(month_of(utc, timezone) + 1, timezone) - utc


def intervals(
    charge: DemandCharge, start: float, end: float, timezone: str
) -> tuple[Array, NDArray[np.bool_]]:
    """The edges of the intervals that hold `start` to `end`, and which of them the charge covers.

    They follow the local clock. The hour that it repeats has intervals of its own, and an
    interval of several hours is longer or shorter when the clock changes. The middle of an
    interval decides whether it is covered.
    """
    length = charge.interval_s
    step, margin = math.gcd(length, 900), length + 7200  # clocks change on a quarter of an hour
    times = step * np.arange((start - margin) // step, (end + margin) // step + 1, dtype=float)
    clock = clock_at(times, timezone)
    numbers = clock // length
    if length > 3600:
        numbers = np.maximum.accumulate(numbers)
    begins = np.diff(numbers, prepend=numbers[0]) != 0
    if length <= 3600:
        begins |= clock % length == 0
    edges, numbers = times[begins], numbers[begins]
    first = int(edges.searchsorted(start, "right")) - 1
    last = max(int(edges.searchsorted(end)), first + 1)
    return edges[first : last + 1], charge.covers((numbers[first:last] + 0.5) * length)


@dataclass(frozen=True, slots=True)
class Peak:
    watts: float
    time: float
    """When its interval began, or when it was entered."""
    source: Source


@dataclass(frozen=True, slots=True)
class Interval:
    """One that is running, with what has been seen of it."""

    start: float
    end: float
    covered: bool
    joules: float = 0.0
    seen_s: float = 0.0
    estimated: bool = False
    """Some of it comes from the model, for want of a reading."""

    def plus(self, watts: float, seconds: float, estimated: bool) -> "Interval":
        if seconds <= 0:
            return self
        joules, seen_s = self.joules + watts * seconds, self.seen_s + seconds
        return Interval(
            self.start, self.end, self.covered, joules, seen_s, self.estimated or estimated
        )


@dataclass(frozen=True, slots=True)
class Register:
    """All that the meter holds for one charge."""

    months: Mapping[int, Peak]
    """By `month_of`, in the order in which they were last written."""
    running: Interval | None = None
    entered: int | None = None
    """The last month for which somebody entered the utility's reading."""

    def with_peak(self, month: int, peak: Peak) -> "Register":
        others = [item for item in self.months.items() if item[0] != month]
        return replace(self, months=dict([*others, (month, peak)][-_MONTHS_KEPT:]))


class DemandMeter:
    """Follows the utility's meter from the site's power at each poll. Powers are W.

    Time without readings adds nothing to a peak. A peak may so be too low, which makes plans
    careful; one that was too high would let them set a new peak in the belief that it is free.
    """

    def __init__(self, charges: Sequence[DemandCharge], timezone: str, poll_s: float = 0.0) -> None:
        self.charges, self.timezone = tuple(charges), timezone
        self.registers = [Register({}) for _ in self.charges]
        """One for each charge. With `read_until`, they are what a checkpoint keeps."""
        self.read_until = -math.inf
        self.read_since = math.inf
        """The first reading of all. What was drawn before it is not known."""
        self.month = 0
        """As of the last poll, by `month_of`."""
        self._month_span = math.inf, -math.inf
        self.expect_polls(poll_s)

    def expect_polls(self, poll_s: float) -> None:
        """A reading stands for the time since the last, if that is not much longer than this."""
        self._longest_gap_s = max(_LONGEST_GAP_S, 2 * poll_s)

    @property
    def peaks(self) -> tuple[float, ...]:
        """This month's highest mean over a finished interval, for each charge; zero at first."""
        return self._peaks_of(self.month, 0.0)

    @property
    def last_month(self) -> tuple[float, ...]:
        """NaN if nothing of it was seen. If only a part was, that part's peak."""
        return self._peaks_of(self.month - 1, math.nan)

    @property
    def exposures(self) -> tuple[float, ...]:
        """For each charge, the chance that this month's true peak falls in the time that is read.

        It is under 1 in the month of the first reading, until somebody enters the peak so far.
        """
        first, last = self._month_span
        read = (
            1 - (self.read_since - first) / (last - first) if first < self.read_since < last else 1
        )
        return tuple(1.0 if each.entered == self.month else read for each in self.registers)

    def observe(self, utc: float, watts: float, estimated: bool = False) -> None:
        """The site's net power. It stands for the time since the reading before.

        Commands are written just after a poll, so the next reading is the first to show them.
        """
        if not math.isfinite(watts):
            self.wait(utc)
            return
        self._turn_month(utc)
        gap_s = utc - self.read_until
        if -self._longest_gap_s <= gap_s <= 0:
            return  # the clock was set back a little, and this time has been counted
        since = self.read_until if 0 < gap_s <= self._longest_gap_s else utc
        for index in range(len(self.charges)):
            self._count(index, since, utc, max(watts, 0.0), estimated)
        self.read_until, self.read_since = utc, min(self.read_since, utc)

    def wait(self, utc: float) -> None:
        """At a poll with no reading, so that intervals and months still end."""
        self._turn_month(utc)
        if abs(utc - self.read_until) > self._longest_gap_s:
            for index in range(len(self.charges)):
                self._count(index, utc, utc, 0.0, False)

    def allowance(self, utc: float, caps: Sequence[float]) -> float:
        """The mean power that the rest of the running intervals may draw within these caps.

        There is a cap for each charge. Infinite if no charge covers this time, and zero if a cap
        is lost already. Time that was not seen is taken to have drawn the cap.
        """
        least = math.inf
        for index, cap in zip(range(len(self.charges)), caps, strict=True):
            running = self.registers[index].running
            if running is None or not running.start <= utc < running.end:
                running = self._interval_at(index, utc)
            if running.covered and cap < math.inf:
                spare_joules = cap * running.seen_s - running.joules
                least = min(least, cap + spare_joules / (running.end - utc))
        return max(least, 0.0)

    def enter(self, index: int, watts: float, utc: float) -> None:
        """Replace this month's peak under one charge by what the utility's meter shows."""
        self._turn_month(utc)
        peak = Peak(watts, utc, "entered")
        register = self.registers[index].with_peak(self.month, peak)
        self.registers[index] = replace(register, entered=self.month)

    def restart(self) -> None:
        """As a meter that has read nothing."""
        self.registers = [Register({}) for _ in self.charges]
        self.read_until, self.read_since = -math.inf, math.inf

    def copy(self) -> "DemandMeter":
        """One that shares nothing that either will change."""
        other = copy.copy(self)
        other.registers = list(self.registers)
        return other

    def _peaks_of(self, month: int, unknown: float) -> tuple[float, ...]:
        peaks = (register.months.get(month) for register in self.registers)
        return tuple(peak.watts if peak else unknown for peak in peaks)

    def _turn_month(self, utc: float) -> None:
        if not self._month_span[0] <= utc < self._month_span[1]:
            self.month, zone = month_of(utc, self.timezone), self.timezone
            self._month_span = month_start(self.month, zone), month_start(self.month + 1, zone)

    def _count(self, index: int, since: float, utc: float, watts: float, estimated: bool) -> None:
        running = self.registers[index].running
        if running and since == utc < self.read_until:
            # The clock went far back. What it called this interval will be lived again.
            self._close(index, running)
            running = None
        while True:
            if running is None or not running.start <= since < running.end:
                if running:
                    self._close(index, running)
                running = self._interval_at(index, since)
            until = min(utc, running.end)
            running, since = running.plus(watts, until - since, estimated), until
            if utc < running.end:
                break
        self.registers[index] = replace(self.registers[index], running=running)

    def _close(self, index: int, ended: Interval) -> None:
        if not (ended.covered and ended.seen_s):
            return
        register, month = self.registers[index], month_of(ended.start, self.timezone)
        watts, highest = ended.joules / (ended.end - ended.start), register.months.get(month)
        if highest is None or watts > highest.watts:
            peak = Peak(watts, ended.start, "estimate" if ended.estimated else "meter")
            self.registers[index] = register.with_peak(month, peak)

    def _interval_at(self, index: int, utc: float) -> Interval:
        edges, covered = intervals(self.charges[index], utc, utc, self.timezone)
        return Interval(float(edges[0]), float(edges[1]), bool(covered[0]))
