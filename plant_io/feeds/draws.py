"""Hot water draws, from DHWcalc, a simulation program, tapping cycles or a meter's log."""

import math
import os
from calendar import isleap
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from plant_io.errors import InputError
from plant_io.feeds._draws.amounts import DrawFormat
from plant_io.feeds._draws.layouts import Tappings, read_tappings
from plant_io.feeds._numbers import Floats
from plant_io.feeds._stamps import DAY
from plant_io.feeds._table import naming
from plant_io.feeds.text import read_text
from plant_io.feeds.time_format import UNSAID, TimeFormat

__all__ = ["DrawFormat", "DrawProfile", "read_draws"]

_MAX_BYTES = 2**28
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True, eq=False)
class DrawProfile:
    """Water at 45 °C, heated from 10 °C. Times are readings of the local clock, in seconds."""

    source: str
    knots: Floats = field(repr=False)
    totals: Floats = field(repr=False)
    """m³ drawn up to each knot. The flow is steady in between."""
    days: range
    """Since 1970, that the file has rows for."""
    daily: bool = False
    """Whether it is meant for every day."""
    warnings: tuple[str, ...] = ()

    @property
    def volume(self) -> float:
        """m³ in the whole file."""
        return float(self.totals[-1])

    def flows(self, clock: Floats, step_s: float) -> Floats:
        """Mean m³/s in the steps that begin at these readings. No step may span a midnight."""
        days, index = np.unique(clock // DAY, return_inverse=True)
        moved = DAY * np.array([self._day_for(int(day)) for day in days])[index] + clock % DAY
        before, after = np.interp([moved, moved + step_s], self.knots, self.totals)
        return np.asarray(np.maximum(after - before, 0.0) / step_s)

    def shortfall(self, first: float, last: float) -> str | None:
        """In words, if the file lacks some of the days between these readings."""
        days = range(int(first // DAY), math.ceil(last / DAY))
        lacking = 0 if self.daily else sum(self._same_date(day) is None for day in days)
        if not lacking:
            return None
        return f"{self.source} has no draws for {lacking} of the run's days, so it is repeated."

    def _day_for(self, day: int) -> int:
        """The same calendar day; failing that, the file repeats, by whole weeks if it can."""
        same, count = self._same_date(day), len(self.days)
        period = count - count % 7 or count
        return self.days[(day - self.days.start) % period] if same is None else same

    def _same_date(self, day: int) -> int | None:
        if day in self.days:
            return day
        wanted, first, last = (_EPOCH + timedelta(n) for n in (day, self.days[0], self.days[-1]))
        for year in range(last.year, first.year - 1, -1):
            lacks_it = (wanted.month, wanted.day) == (2, 29) and not isleap(year)
            same = (date(year, wanted.month, wanted.day - lacks_it) - _EPOCH).days
            if same in self.days:
                return same
        return None


def read_draws(
    path: str | os.PathLike[str],
    timezone: str = "UTC",
    given: DrawFormat | None = None,
    time_format: TimeFormat = UNSAID,
) -> DrawProfile:
    """The layout is recognised by content. `timezone` is the site's."""
    notes: list[str] = []
    text = read_text(path, max_bytes=_MAX_BYTES, notes=notes)
    with naming(path):
        found = read_tappings(text, timezone, given or DrawFormat(), time_format)
        return _profile(replace(found, notes=(*notes, *found.notes)), Path(path).name)


def _profile(tappings: Tappings, source: str) -> DrawProfile:
    used = tappings.volumes > 0
    if not used.any():
        raise InputError("no water is drawn in it. Check the file, or give --draws-column.")
    starts, ends = tappings.starts[used], tappings.ends[used]
    rates = tappings.volumes[used] / (ends - starts)
    knots, index = np.unique(np.concatenate([starts, ends]), return_inverse=True)
    flows = np.cumsum(np.bincount(index, np.concatenate([rates, -rates])))[:-1]
    # Rounding must not leave a trickle between two tappings.
    flows *= np.cumsum(np.bincount(index, np.repeat([1, -1], rates.size)))[:-1] > 0
    totals = np.concatenate([[0.0], np.cumsum(flows * np.diff(knots))])
    first, last = tappings.starts.min(), tappings.ends.max()
    notes = tappings.notes
    if not tappings.daily and (first % DAY or last % DAY):
        notes += ("its first or last day is not whole. Nothing is drawn in the rest of that day.",)
    days = range(int(first // DAY), math.ceil(last / DAY))
    return DrawProfile(source, knots, totals, days, tappings.daily, notes)
