"""A plant's measurements, from a logger's table or an archive of tags."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from plant_io.errors import InputError
from plant_io.feeds._grid import Grid, find_grid, with_whole_headings
from plant_io.feeds._json import is_json
from plant_io.feeds._logs.archive import TagReader, find_archive
from plant_io.feeds._logs.blocks import blocks
from plant_io.feeds._logs.format import MAP_EXAMPLE, Heading, LogFormat, heading, headings
from plant_io.feeds._logs.times import (
    TimeReader,
    find_time_columns,
    note_gaps,
    rising,
    spread_within_minutes,
)
from plant_io.feeds._logs.values import ValueReader, counted, on_lines, without_sentinels
from plant_io.feeds._numbers import Floats, decimal_vote
from plant_io.feeds._table import naming
from plant_io.feeds.text import read_text

__all__ = ["Log", "LogFormat", "read_log"]

_DECIMAL_MARKS = {"point": ".", "comma": ",", None: None}


@dataclass(frozen=True, eq=False)
class Log:
    """Values are in the file's own units, with NaN where they are missing."""

    source: str
    times: Floats = field(repr=False)
    """Unix seconds, rising."""
    columns: Mapping[str, Floats] = field(repr=False)
    units: Mapping[str, str | None]
    warnings: tuple[str, ...]
    rows: int
    """Intact rows in the file. An archive has one for each tag and time."""


def read_log(path: str | os.PathLike[str], options: LogFormat = LogFormat()) -> Log:  # noqa: B008
    """The layout is recognised by content. What is left out or assumed is in `warnings`."""
    notes: list[str] = []
    text = read_text(path, notes=notes)
    with naming(path):
        return log_from_text(text, Path(path).name, options, notes)


def log_from_text(text: str, source: str, options: LogFormat, notes: list[str]) -> Log:
    text = with_whole_headings(text)
    grid = find_grid(text)
    if is_json(text[:1000]) and not grid.header:
        raise InputError("a log is a table, not JSON. Export it as CSV or xlsx.")
    found = headings(grid, options.column_map)
    archive = find_archive(found)
    time_columns = find_time_columns(grid, found, archive is not None)
    clock, tags = TimeReader(time_columns, options), TagReader(archive) if archive else None
    wanted = [archive.value] if archive else range(grid.width)
    readers = _readers(grid, [at for at in wanted if at not in time_columns.positions], options)
    lines = _feed(text, grid, clock, tags, readers, notes)
    times = clock.moments(lines, notes)
    rows = int((~np.isnan(times)).sum())
    if archive and tags:
        values = readers[archive.value].values(found[archive.value].name, notes)
        times, columns = tags.spread(times, values, notes)
        units = {name: tags.units.get(name, heading(name).unit) for name in columns}
    else:
        columns, units = _numeric(found, readers, notes)
        times = _in_order(times, columns, lines, notes)
    if not columns:
        raise InputError("no column beside the time holds numbers. Check the separator.")
    if not grid.header and not options.column_map:
        notes.append(f"there is no header. Name the columns, counted from 1, like {MAP_EXAMPLE}.")
    for name, values in columns.items():
        columns[name] = without_sentinels(name, values, notes)
    note_gaps(times, notes)
    return Log(source, times, columns, units, tuple(notes), rows)


def _readers(grid: Grid, positions: list[int], options: LogFormat) -> dict[int, ValueReader]:
    cells = [row.cells[at] for row in grid.sample for at in positions if at < len(row.cells)]
    usual = decimal_vote(cells) or ("." if grid.delimiter == "," else None)
    return {at: ValueReader(_DECIMAL_MARKS[options.decimal_mark], usual) for at in positions}


def _feed(
    text: str,
    grid: Grid,
    clock: TimeReader,
    tags: TagReader | None,
    readers: Mapping[int, ValueReader],
    notes: list[str],
) -> NDArray[np.int64]:
    """Passes the data to each reader, and returns the line numbers of the rows."""
    lines: list[NDArray[np.int64]] = []
    damaged: list[int] = []
    for block in blocks(text, grid):
        damaged += block.damaged
        if not block.lines:
            continue
        lines.append(np.array(block.lines))
        clock.add(block)
        if tags:
            tags.add(block)
        for position, reader in readers.items():
            reader.add(block.columns[position], block.lines)
    if len(damaged) >= sum(map(len, lines)):
        raise InputError(
            f"most rows do not have {grid.width} fields ({on_lines(damaged)}). "
            "Give one table, with one separator."
        )
    if damaged:
        notes.append(f"{counted(len(damaged), 'damaged row')} left out: {on_lines(damaged)}.")
    return np.concatenate(lines)


def _numeric(
    found: list[Heading], readers: Mapping[int, ValueReader], notes: list[str]
) -> tuple[dict[str, Floats], dict[str, str | None]]:
    names = {each.name for each in found}
    columns, units, texts = {}, {}, []
    for position, reader in readers.items():
        name = found[position].name
        signal, _, statistic = name.rpartition(" ")
        # The historian exports each signal's mean, min, max and quality.
        exported = {f"{signal} {each}" for each in ("mean", "min", "max", "quality")} <= names
        if exported and statistic == "mean" and signal not in names:
            name = signal
        if not reader.is_text:
            columns[name], units[name] = reader.values(name, notes), found[position].unit
        elif not exported:
            texts.append(name)
    if texts:
        notes.append(f"columns of text left out: {', '.join(texts)}.")
    return columns, units


def _in_order(
    times: Floats, columns: dict[str, Floats], lines: NDArray[np.int64], notes: list[str]
) -> Floats:
    """Sorts `columns` in place, and returns their times. Of rows at one time, the first is kept."""
    rows = rising(times, lines, notes)
    times = spread_within_minutes(times[rows], notes)
    again = np.diff(times, prepend=-np.inf) == 0
    if again.any():
        notes.append(
            f"{counted(again.sum(), 'row')} left out for repeating a time: "
            f"{on_lines(lines[rows[again]])}. If that is the end of summer time, give --timezone."
        )
    for name, values in columns.items():
        columns[name] = values[rows[~again]]
    return np.asarray(times[~again])
