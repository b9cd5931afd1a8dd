"""Whether a row's stamp begins or ends the interval that it stands for."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plant_io.feeds._numbers import Floats
from plant_io.feeds._stamps import DAY, Stamps, stamp_column
from plant_io.feeds._table import Column, words
from plant_io.feeds.local_time import moments_of_rows

INTERVAL_EDGE = r"(period|interval|hour) ?(end(ing)?|start(ing)?|begin(ning)?)"
"""Words that head a column of times."""
_EDGE = r"\b(period|interval|hour|time)?({})(time|date|zeit)?\b"
_START = re.compile(_EDGE.format("start(ing)?|begin(n|ning)?|from|von|d ?but"))
_END = re.compile(
    _EDGE.format("end(e|ed|ing|s)?|until|bis|fin|he") + r"|(^|(valid|date|time) )to\b"
)
_COMPARED = 50  # rows; a spreadsheet drops a time of 00:00


def names_start(heading: str) -> bool:
    return bool(_START.search(words(heading))) and not _END.search(words(heading))


def names_end(heading: str) -> bool:
    return bool(_END.search(words(heading))) and not _START.search(words(heading))


def interval_stamps(found: Sequence[Column]) -> Column:
    """Of a table's columns of times, the starts; the ends only if no start has a time of day."""
    ends = [with_minutes(column) for column in found if names_end(column.name)]
    others = [column for column in found if not names_end(column.name)]
    if others and (any(map(_has_clock, others)) or not any(map(_has_clock, ends))):
        return stamp_column(others[:2])
    timed = next(filter(_has_clock, ends), ends[0])
    if not re.match(r"\d\d?:", timed.cells[0]):
        return timed
    days = [column for column in (*others, *ends) if not _has_clock(column)]
    dated = [column for column in days if len(column.cells[0]) >= len("1/1/24")]
    return stamp_column([*dated[:1], timed])


def with_minutes(column: Column) -> Column:
    """An "hour ending" of 7 as 07:00."""
    if "hour" not in column.name.lower():
        return column
    cells = [f"{cell:0>2}:00" if len(cell) < 3 and cell else cell for cell in column.cells]
    return replace(column, cells=cells)


def are_ends(column: Column, stamps: Stamps) -> bool:
    """By the heading, or because the days run to 24:00 and not from 00:00."""
    to_midnight = (stamps.seconds == DAY).any() and not (stamps.seconds == 0).any()
    return names_end(column.name) or bool(to_midnight)


def may_be_ends(stamps: Stamps) -> bool:
    """Whether the rows would make whole days if their stamps were ends."""
    clock = np.unique(stamps.clock)
    return bool(clock.size > 2 and clock[0] % DAY == clock[1] - clock[0] and clock[-1] % DAY == 0)


def lengths(ends: Floats) -> Floats:
    """Of each row, back to the end before. The step may change, and a gap is not part of a row."""
    distinct, index = np.unique(ends, return_inverse=True)
    if distinct.size < 2:
        return np.zeros(ends.size)
    steps = np.pad(np.diff(distinct), (2, 1), mode="reflect")
    found = np.minimum(steps[1:-1], np.maximum(steps[:-2], steps[2:]))
    found[0] = found[1]
    return np.asarray(found[index])


def starts_of(ends: Floats, zone: str) -> Floats:
    """The moments at which rows begin, from the clock's readings at their ends.

    Where the clock changes, some exporters write the reading before the change and some the one
    after. The right one gives rows that follow each other evenly.
    """
    moments = moments_of_rows(ends, zone)
    readings = moments_of_rows(ends - lengths(ends), zone), moments - lengths(moments)
    return min(readings, key=lambda starts: np.count_nonzero(np.diff(np.sort(starts), 2)))


def _has_clock(column: Column) -> bool:
    return any(":" in cell for cell in column.cells[:_COMPARED])
