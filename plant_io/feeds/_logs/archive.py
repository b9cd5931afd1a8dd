"""Archives with one row for each tag and time, as WinCC and most historians export them."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plant_io.errors import InputError
from plant_io.feeds._grid import MAX_COLUMNS
from plant_io.feeds._logs.blocks import Block
from plant_io.feeds._logs.format import Heading
from plant_io.feeds._logs.values import counted
from plant_io.feeds._numbers import Codes, Floats, parse_number
from plant_io.feeds._table import words

_MAX_CELLS = 2**28
_TAG = r"(var|tag|variable|signal|point|sensor|item) ?(name|id)?|name|entity id|channel|field"
_VALUE = r"(var|tag|real|process)? ?value|wert|state"
_VALIDITY = r"validity|quality( ?code)?"
_UNIT = r"units?|einheit"
_GOOD = re.compile(r"(good|ok|valid).*|true|0x[8c]0|", re.IGNORECASE)
_GOOD_CODES = (128, 192)


@dataclass(frozen=True)
class Archive:
    tag: int
    value: int
    validity: int | None
    unit: int | None
    one_is_good: bool


def find_archive(headings: list[Heading]) -> Archive | None:
    names = [words(heading.name) for heading in headings]
    tag, value, validity, unit = (
        next((at for at, name in enumerate(names) if re.fullmatch(pattern, name)), None)
        for pattern in (_TAG, _VALUE, _VALIDITY, _UNIT)
    )
    if tag is None or value is None:
        return None
    return Archive(tag, value, validity, unit, "validity" in names)


class TagReader:
    """Takes an archive's blocks, and turns its one column of values into one for each tag."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._tags, self._validity = Codes(), Codes()
        self.units: dict[str, str | None] = {}

    def add(self, block: Block) -> None:
        tags = list(map(str.strip, block.columns[self._archive.tag]))
        self._tags.add(tags)
        if self._archive.validity is not None:
            self._validity.add(block.columns[self._archive.validity])
        if self._archive.unit is not None:
            units = zip(tags, block.columns[self._archive.unit], strict=True)
            self.units |= {tag: unit.strip() for tag, unit in units if unit.strip()}

    def spread(
        self, times: Floats, values: Floats, notes: list[str]
    ) -> tuple[Floats, dict[str, Floats]]:
        codes, names = self._tags.codes(), list(self._tags.distinct)
        # WinCC writes events, such as the end of its runtime, as tags like $RT_OFF$.
        events = np.array([bool(re.fullmatch(r"\$.*\$", name)) for name in names])
        if events.any():
            first, count = names[int(events.argmax())], events[codes].sum()
            notes.append(f"{counted(count, 'row')} of events such as {first} left out.")
        kept = ~events[codes] & ~np.isnan(times)
        values = np.where(self._invalid(kept, notes), np.nan, values)
        distinct, rows = np.unique(times[kept], return_inverse=True)
        if len(names) > MAX_COLUMNS or len(names) * distinct.size > _MAX_CELLS:
            raise InputError(
                f"{len(names)} tags at {distinct.size} times exceed the limit of {MAX_COLUMNS:,} "
                f"tags or {_MAX_CELLS:,} values. Export fewer tags, or at a fixed interval."
            )
        table = np.full((len(names), distinct.size), np.nan)
        table[codes[kept], rows] = values[kept]
        if again := rows.size - np.unique(codes[kept] * np.int64(distinct.size) + rows).size:
            notes.append(
                f"{counted(again, 'row')} with the tag and time of another; the last is kept. "
                "If that is the end of summer time, export with UTC stamps."
            )
        return distinct, {name: table[at] for at, name in enumerate(names) if not events[at]}

    def _invalid(self, kept: NDArray[np.bool_], notes: list[str]) -> NDArray[np.bool_]:
        cells = [cell.strip() for cell in self._validity.distinct]
        codes = (*_GOOD_CODES, 1) if self._archive.one_is_good else _GOOD_CODES
        good = [bool(_GOOD.fullmatch(cell)) or parse_number(cell) in codes for cell in cells]
        if not any(good) and not self._archive.one_is_good:
            if cells:
                notes.append(f"quality codes such as {cells[0][:20]!r} are unknown, and not used.")
            return np.zeros(kept.size, dtype=bool)
        invalid: NDArray[np.bool_] = ~np.array(good)[self._validity.codes()] & kept
        if invalid.any():
            notes.append(f"{counted(invalid.sum(), 'value')} marked invalid, taken as missing.")
        return invalid
