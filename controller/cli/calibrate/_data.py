"""What `calibrate` reads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.calibration.history import read_history
from controller.cli._output import warn
from plant_io.errors import InputError
from plant_io.feeds.logs import Log, LogFormat, read_log
from plant_io.feeds.site import Site
from plant_io.feeds.weather import Weather, read_weather

_END_OF_TIME = 4102444800.0  # the year 2100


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
                warn(f"{path}: {warning}")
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
            warn(f"{self.weather}: {warning}")
        return weather


def _moment(option: str, text: str, site: Site) -> float:
    try:
        moment = datetime.fromisoformat(text)
        seconds = moment.replace(tzinfo=moment.tzinfo or ZoneInfo(site.timezone)).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{option}: {text!r} is not a time. Write it like 2025-06-01.") from None
    return min(max(seconds, 0.0), _END_OF_TIME)
