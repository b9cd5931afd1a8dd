"""A log's cells as numbers, with a count of all that is not one."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plant_io.feeds._numbers import Floats, decimal_mark, decimal_vote, read_numbers

_STATES = dict.fromkeys(("on", "true", "yes", "ein", "an", "wahr", "open"), 1.0)
_STATES |= dict.fromkeys(("off", "false", "no", "aus", "falsch", "closed"), 0.0)
_MARKS = (88.8, 99.9, 99.99, 888.8, 999.0, 999.9, 6999.0, 7999.0, 9999.0, 9999.9, 99999.0, 999999.0)
_SENTINELS = (*(-mark for mark in _MARKS), *_MARKS[3:], -127.0, -3276.8, 3276.7, 6553.5)
_SENTINELS += (-32768.0, 32767.0, 65535.0)
_LARGEST = 1e30  # loggers write the largest float for a fault
_MOST_NAMED = 5


def on_lines(lines: ArrayLike) -> str:
    numbers = np.asarray(lines)
    more = ", ..." if numbers.size > _MOST_NAMED else ""
    return f"line{'s' * (numbers.size > 1)} {', '.join(map(str, numbers[:_MOST_NAMED]))}{more}"


def counted(count: float, noun: str) -> str:
    return f"{count:.0f} {noun}{'' if count == 1 else 's'}"


class ValueReader:
    """Takes one column's cells block by block."""

    def __init__(self, decimal: str | None, usual: str | None) -> None:
        """`decimal` is the mark that the user gave, and `usual` the one in the rest of the file."""
        self._decimal, self._usual = decimal, usual
        self._blocks: list[Floats] = []
        self._dashes: list[NDArray[np.bool_]] = []
        self._states: set[float] = set()
        self._wrong = self._numbers = 0
        self._example = self._doubtful = ""

    def add(self, cells: list[str], lines: list[int]) -> None:
        self._decimal = self._decimal or decimal_vote(cells)
        values, wrong = read_numbers(cells, self._decimal or self._usual or self._guess(cells))
        dashes = np.zeros(len(cells), dtype=bool)
        empty = np.flatnonzero(np.isnan(values)).tolist()
        dashes[empty] = [cells[row].strip() == "-" for row in empty]
        self._numbers += len(cells) - len(empty)
        for row in np.flatnonzero(wrong).tolist():
            if (state := _STATES.get(cells[row].strip().lower())) is not None:
                values[row] = state
                self._states.add(state)
            else:
                self._wrong += 1
                self._example = self._example or f"{cells[row][:40]!r} on line {lines[row]}"
        self._blocks.append(values)
        self._dashes.append(dashes)

    @property
    def is_text(self) -> bool:
        return self._wrong > self._numbers and not self._states

    def values(self, name: str, notes: list[str]) -> Floats:
        values, dashes = np.concatenate(self._blocks), np.concatenate(self._dashes)
        self._blocks.clear()
        if self._states == {1.0} and not self._numbers and dashes.any():
            values[dashes] = 0.0
            notes.append(f"{name}: a dash is taken as off, since the other cells say on.")
        if self._wrong:
            notes.append(
                f"{name}: no number in {counted(self._wrong, 'cell')}, taken as missing. "
                f"The first is {self._example}."
            )
        if self._doubtful and not self._decimal:
            notes.append(f"{name}: {self._doubtful} If that is wrong, give --decimal-mark.")
        return values

    def _guess(self, cells: list[str]) -> str:
        mark = decimal_mark(cells)
        doubtful = (cell for cell in cells if "," in cell or (mark == "," and "." in cell))
        if example := next(doubtful, None):
            self._doubtful = f"in {example[:40]!r}, the decimal mark is taken to be {mark!r}."
        return mark


def without_sentinels(name: str, values: Floats, notes: list[str]) -> Floats:
    """A logger's mark for a missing value counts as one if it lies well outside the rest."""
    marked = np.isin(values, _SENTINELS) | (np.abs(values) > _LARGEST)
    if not marked.any():
        return values
    rest = values[~marked & ~np.isnan(values)]
    low, high = (rest.min(), rest.max()) if rest.size else (0.0, 0.0)
    margin = 0.25 * max(high - low, abs(low), abs(high))
    marked &= (values < low - margin) | (values > high + margin)
    if marked.any():
        marks = ", ".join(f"{mark:g}" for mark in np.unique(values[marked])[:_MOST_NAMED])
        notes.append(
            f"{name}: {counted(marked.sum(), 'sentinel value')} ({marks}) taken as missing."
        )
    return np.where(marked, np.nan, values)
