"""A load's last weeks, by half hour of the local clock. It holds W, and nothing of any model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from plants.calendar import Calendar, open_input
from plants.model import Array

BIN_S, BINS, DAY_S = 1800.0, 48, 86400.0
MOST_DAYS = 42
SEEN, USUAL, WATTS, INPUTS = range(4)
"""The columns of a day's sums; one for each input comes last."""
_LEAST_BINS = 8
_SURE_S = 600.0
_FLAT = 1e-5
_SUNDAY = 6


@dataclass(frozen=True)
class DayType:
    weekday: int
    """From Monday."""
    rest: bool
    """A weekend, a holiday, or a day on which the load's schedule never opens."""
    holiday: bool = False
    """Or a day on which the schedule is closed. It counts as a Sunday, and teaches nothing."""

    @classmethod
    def of(cls, number: int, calendar: Calendar | None, inputs: Sequence[str]) -> "DayType":
        """Of a local day since 1970, for a load with these inputs."""
        day = date(1970, 1, 1) + timedelta(days=number)
        rest = day.weekday() >= 5
        if calendar:
            own = {n: s for n, s in calendar.schedules.items() if open_input(n) in inputs}
            kept = not own or any(each.on_holidays != "as-usual" for each in own.values())
            closed = any(each.is_closed_on(day) for each in own.values())
            if closed or (kept and calendar.holiday_on(day)):
                return cls(_SUNDAY, rest=True, holiday=True)
            rest |= bool(own) and not any(each.spells_from(day, False) for each in own.values())
        return cls(day.weekday(), rest)


@dataclass(frozen=True)
class Day:
    type: DayType
    sums: Array
    """For each bin: seconds seen, those in the plant's usual state, and integrals over time."""

    @property
    def usual(self) -> NDArray[np.bool_]:
        """The bins that may teach."""
        seen_s = self.sums[:, SEEN]
        return np.asarray((seen_s >= 0.8 * BIN_S) & (self.sums[:, USUAL] > seen_s - 1))

    @property
    def varies(self) -> bool:
        """No real load is quite flat. That is a meter that sticks, or a plant that is off."""
        watts = self.sums[self.usual, WATTS] / self.sums[self.usual, SEEN]
        return bool(np.ptp(watts) > _FLAT * np.abs(watts).max() + 1e-3)

    @property
    def teaches(self) -> bool:
        return bool(np.count_nonzero(self.usual) >= _LEAST_BINS) and self.varies


@dataclass(frozen=True)
class Table:
    """Days side by side. Arrays have a row for each day and a column for each bin."""

    numbers: NDArray[np.intp]
    types: tuple[DayType, ...]
    watts: Array
    """NaN where nothing was seen."""
    inputs: dict[str, Array]
    usual: NDArray[np.bool_]


class History:
    def __init__(self, inputs: Sequence[str]) -> None:
        self.inputs = tuple(inputs)
        self.days: dict[int, Day] = {}
        """By local day since 1970, in the order in which they were begun."""

    def begin(self, number: int, kind: DayType) -> None:
        """Days that teach make room only for others that do, so a long holiday erases nothing.

        They go by count and not by date, as a clock can be wrong for a while.
        """
        if number in self.days:
            self.days[number] = Day(kind, self.days[number].sums)
            return
        kept = {*[n for n, day in self.days.items() if day.teaches][-MOST_DAYS:], number - 1}
        self.days = {n: day for n, day in self.days.items() if n in kept}
        self.days[number] = Day(kind, np.zeros((BINS, INPUTS + len(self.inputs))))

    def add(self, clock: float, seconds: float, usual: bool, values: Sequence[float]) -> None:
        """`values` are the W and then the inputs. The day must have been begun."""
        number, place = divmod(int(clock // BIN_S), BINS)
        day = self.days[number]
        day.sums[place] += seconds * np.array([1.0, usual and not day.type.holiday, *values])

    def teaching(self, today: int | None) -> tuple[int, ...]:
        """The finished days to learn from."""
        return tuple(n for n, day in self.days.items() if n != today and day.teaches)

    def largest(self) -> float:
        """W of the highest half hour. A bin's first minutes count for less, as they are noisy."""
        means = (
            np.abs(day.sums[:, WATTS] / np.maximum(day.sums[:, SEEN], _SURE_S)).max()
            for day in self.days.values()
        )
        return float(max(means, default=0.0))

    def table(self, numbers: Iterable[int]) -> Table:
        """A day that is not there is all NaN."""
        numbers = list(numbers)
        none = np.zeros((BINS, INPUTS + len(self.inputs)))
        days = [self.days.get(n) or Day(DayType.of(n, None, ()), none) for n in numbers]
        sums = np.array([day.sums for day in days])
        means = sums / np.where(sums[..., [SEEN]] > 0, sums[..., [SEEN]], np.nan)
        return Table(
            np.array(numbers),
            tuple(day.type for day in days),
            means[..., WATTS],
            {name: means[..., INPUTS + i] for i, name in enumerate(self.inputs)},
            np.array([day.usual & day.teaches for day in days]),
        )


def bridged(values: Array) -> Array:
    """With straight lines across each NaN."""
    flat = values.ravel()
    known = np.flatnonzero(np.isfinite(flat))
    return np.interp(np.arange(flat.size), known, flat[known]).reshape(values.shape)
