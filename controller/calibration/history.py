"""The historian's samples: as a log, and as the record of a recalibration."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from controller.calibration.ledger import WINDOW_S, Attempt
from controller.calibration.recalibration import recalibrate
from controller.calibration.samples import Record
from controller.estimation.parameter_set import ParameterSet
from controller.historian.database import FILE_NAME
from controller.historian.queries import MOST_POINTS, MOST_TAGS, History
from controller.historian.records import UnreadableError
from controller.historian.samples import TIERS_S
from controller.learning.spans import Span
from controller.plantfile import PlantFile, build_plant
from plant_io.errors import InputError
from plant_io.feeds.logs import Log
from plants.model import Array

_STEP_S = 30
_LASTING_STEP_S = TIERS_S[1]
"""Finer samples are kept for days only, and a fit takes one pace."""


def recalibrate_from_history(
    file: PlantFile, folder: Path, utc: float, spans: Sequence[Span], in_force: ParameterSet
) -> Attempt:
    """On the weeks up to `utc`. An input without a sensor is what the controller took it for."""
    plant = build_plant(file)
    model = plant.model()
    tags = {f"estimate.{s.name}": s.name for s in model.inputs if s.name not in file.tags}
    tags |= {s.name: s.name for s in model.sensors if s.name in file.tags}
    tags |= {f"applied.{name}": name for name in model.command if name in file.tags}
    log = read_history(folder, utc - WINDOW_S, utc, tags, _LASTING_STEP_S)
    series = {tags[tag]: model.signals[tags[tag]].unit.si * v for tag, v in log.columns.items()}
    record = Record(log.times, series, averaged=True)
    return recalibrate(plant, file.tuning, record, spans, in_force)


def read_history(
    folder: Path, start: float, end: float, tags: Collection[str] = (), step_s: int = _STEP_S
) -> Log:
    """Means about each time, as fine as they are kept. By default of all that is read."""
    if not (folder / FILE_NAME).is_file():
        raise InputError(f"{folder}: there is no {FILE_NAME} here. Name a data folder or a log.")
    try:
        return _read(History(folder / FILE_NAME), folder.name, start, end, tags, step_s)
    except UnreadableError as error:
        raise InputError(f"{folder}: {error}") from None


def _read(
    history: History, source: str, start: float, end: float, tags: Collection[str], step_s: int
) -> Log:
    units = {
        tag.name: tag.unit
        for tag in history.tags()
        if (tag.name in tags if tags else tag.kind in ("measurement", "applied"))
    }
    batches = [list(units)[i : i + MOST_TAGS] for i in range(0, len(units), MOST_TAGS)]
    chunks = [
        (trend.step_s / 2 + np.array(trend.time, dtype=float), trend.series)
        for first in _recorded_chunks(history, list(units)[:1], start, end, step_s)
        for names in batches
        for trend in [history.trend(names, first, first + step_s * (MOST_POINTS - 1), MOST_POINTS)]
    ]
    times = np.unique(np.concatenate([np.empty(0), *(at for at, _ in chunks)]))
    columns: dict[str, Array] = {name: np.full(len(times), np.nan) for name in units}
    for at, series in chunks:
        for name, one in series.items():
            means = np.array(one.mean, dtype=float)
            known = np.isfinite(means)
            columns[name][np.searchsorted(times, at[known])] = means[known]
    rows = np.isfinite([*columns.values(), times * np.nan]).any(axis=0)
    kept = {name: values[rows] for name, values in columns.items()}
    return Log(source, times[rows], kept, units, (), int(rows.sum()))


def _recorded_chunks(
    history: History, names: list[str], start: float, end: float, step_s: int
) -> range:
    days = history.trend(names, start, end, MOST_POINTS) if names else None
    if not days or not days.time:
        return range(0)
    first, last = days.time[0], days.time[-1] + days.step_s
    return range(first - first % step_s, last, step_s * (MOST_POINTS - 1))
