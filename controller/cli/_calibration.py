"""What `calibrate` reads and writes."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.calibration import columns
from controller.calibration.history import read_history
from controller.calibration.influences import completed
from controller.calibration.outcome import Calibration
from controller.calibration.parameters import chosen
from controller.calibration.report import calibration_report, findings, parameter_rows, score_rows
from controller.calibration.whole_plant import calibrate
from controller.calibration.writing import with_fit
from controller.cli._output import console, require_writable, say, say_columns, tell, writing
from controller.plantfile import PlantFile, build_plant, parse
from controller.plantfile.importing.editing import encoded_like, replace_file
from plant_io.errors import InputError
from plant_io.feeds.logs import Log, LogFormat, read_log
from plant_io.feeds.site import Site
from plant_io.feeds.text import read_text
from plant_io.feeds.weather import Weather, read_weather

_END_OF_TIME = 4102444800.0  # the year 2100
_PAGE_START = b"<!doctype html"


@dataclass(frozen=True)
class Data:
    """The options that say what to fit to, as typed."""

    paths: Sequence[Path]
    layout: LogFormat
    mapped: Sequence[str]
    constant: Sequence[str]
    weather: Path | None
    since: str | None
    until: str | None
    hold_out: float

    def __post_init__(self) -> None:
        if not 0.05 <= self.hold_out <= 0.9:
            raise InputError(f"--hold-out is a share from 0.05 to 0.9, not {self.hold_out:g}.")

    def logs(self, site: Site) -> list[Log]:
        """Cut to the range of times."""
        start = 0.0 if self.since is None else _moment("--from", self.since, site)
        end = _END_OF_TIME if self.until is None else _moment("--to", self.until, site)
        if start >= end:
            raise InputError("--from must be before --to.")
        logs = []
        for path in self.paths:
            log = read_history(path, start, end) if path.is_dir() else read_log(path, self.layout)
            for warning in log.warnings:
                tell(f"warning: {path}: {warning}")
            rows = (log.times >= start) & (log.times < end)
            cut = {name: values[rows] for name, values in log.columns.items()}
            logs.append(replace(log, times=log.times[rows], columns=cut))
        if max(len(log.times) for log in logs) < 2:
            ranged = " between --from and --to" if self.since or self.until else ""
            raise InputError(f"{self.paths[0]}: there are no data{ranged}. Give more.")
        return logs

    def sky(self, site: Site) -> Weather | None:
        if self.weather is None:
            return None
        weather = read_weather(self.weather, site, self.layout.time_format)
        typical = "This is a typical year. A fit needs the weather of the log's own days."
        for warning in (*weather.warnings, *[typical] * weather.typical):
            tell(f"warning: {self.weather}: {warning}")
        return weather


@dataclass(frozen=True)
class Outputs:
    plant_file: Path | None
    report: Path | None
    as_json: bool

    def require_writable(self, *inputs: Path | None) -> None:
        new, report = self.plant_file, self.report
        if new and os.path.lexists(new):
            raise InputError(f"{new}: this file exists, and is left as it is. Choose another name.")
        if new and report and new.resolve() == report.resolve():
            raise InputError(f"--output and --report both name {new}. Give each a file of its own.")
        for path in filter(None, (new, report)):
            require_writable(path, *inputs)
        if report and report.is_file() and not _is_a_page_or_empty(report):
            raise InputError(
                f"{report}: this file is not a report, and is left as it is. Choose another name."
            )

    def deliver(self, result: Calibration, old: Path, file: PlantFile, data: Data) -> None:
        if self.report:
            sources = [path.name for path in (*data.paths, data.weather) if path]
            with writing(self.report) as stream:
                stream.write(calibration_report(result, file.site.timezone, sources))
        if self.plant_file:
            _write_plant_file(result, old, self.plant_file)
        for warning in result.warnings:
            tell(f"warning: {warning}")
        if self.as_json:
            print(json.dumps(result.summary(), indent=2, allow_nan=False))
            return
        _show(result)
        changed = any(estimate.adopted for estimate in result.fit.estimates)
        if self.plant_file:
            say(f"Wrote {self.plant_file}{'' if changed else ', with the old values'}.")
        elif changed:
            say("--output FILE saves these values.")


def fit_plant(file: PlantFile, data: Data, names: Sequence[str]) -> Calibration:
    plant = build_plant(file)
    parameters, signals = chosen(plant.parameters, names), columns.loggable(plant.model())
    held, logs = columns.constants(data.constant, signals), data.logs(file.site)
    given = columns.sources(data.mapped, signals, logs)
    record, read = columns.recorded(logs, signals, given, held)
    record = replace(record, averaged=all(path.is_dir() for path in data.paths))
    record, filled = completed(record, plant, file.site, data.sky(file.site))
    with console(stderr=True).status("Fitting"):
        result = calibrate(plant, file.tuning, record, parameters, data.hold_out)
    doubts = (*columns.overruled_units(logs, given), *result.doubts)
    return replace(result, notes=(*result.notes, *read, *filled), doubts=doubts)


def _is_a_page_or_empty(path: Path) -> bool:
    """A slip of the keyboard must not cost a plant file, or a data folder's history."""
    try:
        with path.open("rb") as stream:
            return stream.read(len(_PAGE_START)).lower() in (b"", _PAGE_START)
    except OSError:
        return False


def _show(result: Calibration) -> None:
    for note in result.notes:
        say(note)
    say("")
    say_columns(parameter_rows(result.fit), right=(1, 2, 3))
    for finding in findings(result.fit):
        say(finding)
    say("")
    say_columns(score_rows(result), right=(1, 2))
    say("")


def _write_plant_file(result: Calibration, old: Path, new: Path) -> None:
    text = with_fit(read_text(old), result.fit)
    parse(text, f"{old} with the fitted values", old.parent)
    replace_file(new, encoded_like(old.read_bytes(), text), like=old)
    try:
        alike = parse(text, folder=new.parent.resolve()) == parse(text, folder=old.parent.resolve())
    except InputError:
        alike = False
    if not alike:
        tell(f"warning: {new}: Its relative paths count from {old.parent}. Move it there.")


def _moment(option: str, text: str, site: Site) -> float:
    try:
        moment = datetime.fromisoformat(text)
        seconds = moment.replace(tzinfo=moment.tzinfo or ZoneInfo(site.timezone)).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{option}: {text!r} is not a time. Write it like 2025-06-01.") from None
    return min(max(seconds, 0.0), _END_OF_TIME)
