"""A made-up Dutch year for the seasonal storage plant, and a ground that has settled.

Every day of a month is that month's characteristic day. The days are tuned to the demand that
van Delft 1989 publishes. Through the hour that starts at h:

    Ta = mean + amplitude cos(2 pi (h - 16) / 24)
    Qs is proportional to cos(pi (h + 0.5 - 12) / L) in the L hours around noon
"""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from controller.plantfile import build_plant
from controller.plantfile.loading import load_plant_or_file
from controller.studies.scenario import DAY_S, Scenario
from plant_io.feeds.local_time import clock_at
from plant_io.feeds.site import Site
from plant_io.feeds.sun import sun_position
from plant_io.feeds.weather import Weather, bundled_weather
from plants.components.ground_store import ZONES
from plants.model import Array
from plants.seasonal_storage.parameters import Parameters
from simulator.plant import SimulatedPlant

YEAR_S = 365 * DAY_S
_HOUR_S = 3600.0
_SITE = Site(name="Reference", latitude=52.1, longitude=0.0, timezone="UTC")
_CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "heathelm" / "spin-up-1"


class _Day(NamedTuple):
    mean: float
    amplitude: float
    absorbed: float
    """MJ/m²"""
    daylight: int
    """h"""


_DAYS = (
    _Day(1.98, 0.6, 2.9, 8),
    _Day(1.9, 1.6, 5.2, 10),
    _Day(4.3, 2.4, 8.0, 12),
    _Day(8.68, 3.0, 12.0, 14),
    _Day(11.8, 3.6, 14.5, 16),
    _Day(15.0, 3.8, 14.5, 16),
    _Day(16.6, 3.7, 14.0, 16),
    _Day(16.4, 3.6, 13.0, 14),
    _Day(13.7, 3.2, 9.8, 12),
    _Day(10.62, 2.2, 6.4, 10),
    _Day(5.3, 1.3, 3.2, 8),
    _Day(2.7, 0.9, 2.1, 8),
)


def _hourly(day: _Day) -> tuple[Array, Array]:
    """The air's °C and the W/m² of light in each hour."""
    hours = np.arange(24)
    phase = (hours + 0.5 - 12) / day.daylight
    arc = np.cos(np.pi * phase) * (np.abs(phase) < 0.5)
    absorbed = arc / arc.sum() * day.absorbed * 1e6 / _HOUR_S
    air = day.mean + day.amplitude * np.cos(2 * np.pi * (hours - 16) / 24)
    return air, absorbed / Parameters().optical_efficiency


_AIR, _LIGHT = np.array([_hourly(day) for day in _DAYS]).swapaxes(0, 1)


class _CharacteristicWeather(Weather):
    """All of its light is diffuse, so a level collector absorbs exactly the formula's."""

    def sample(self, times: ArrayLike) -> dict[str, Array]:
        moments = np.asarray(times, dtype=float)
        month = moments.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
        hour = (moments % DAY_S // _HOUR_S).astype(int)
        light = _LIGHT[month, hour]
        zenith, azimuth = sun_position(self.site, moments)
        return {
            "dni": np.zeros_like(light),
            "ghi": light,
            "dhi": light.copy(),
            "temp_air": _AIR[month, hour],
            "wind_speed": np.zeros_like(light),
            "zenith": zenith,
            "azimuth": azimuth,
            "clock": clock_at(moments, self.site.timezone),
        }


def characteristic_weather() -> Weather:
    """For collectors with a `tilt` of zero."""
    rows = {field.name: getattr(bundled_weather(), field.name) for field in fields(Weather)}
    rows.update(site=_SITE, source="characteristic days")
    return _CharacteristicWeather(**rows)


def characteristic_day(
    month: int,
    configuration: str = "A",
    days: float = 1,
    *,
    parameters: Mapping[str, Any] | None = None,
    rules: Mapping[str, Any] | None = None,
    **options: Any,
) -> Scenario:
    """From 06:00 on the first of the month, with perfect forecasts and the source's first tank.

    The ground is undisturbed: see `spun_up`.
    `parameters` and `rules` replace entries of those tables. `options` are those of `Scenario`.
    """
    file = load_plant_or_file("seasonal-storage")
    tank = 34.0 if configuration != "A" else 20.0 if month == 7 else 30.0
    initial = {**dict.fromkeys(ZONES, Parameters().soil.undisturbed), "tank": tank}
    reference = {"configuration": configuration, "tilt": 0.0, "initial": initial}
    file = file.model_copy(
        update={
            "parameters": {**file.parameters, **reference, **(parameters or {})},
            "rules": {**file.rules, **(rules or {})},
        }
    )
    start = datetime(2021, month, 1, 6, tzinfo=UTC).timestamp()
    return Scenario(
        file, characteristic_weather(), start, days, **{"forecast": "perfect", **options}
    )


@dataclass(frozen=True)
class Started(Scenario):
    """Its true plant starts from `state`, which is of the scenario's resolution."""

    state: tuple[float, ...] = field(default=(), repr=False)

    def true_plant(self, noisy: bool = True) -> SimulatedPlant:
        truth = super().true_plant(noisy)
        truth.state[:] = self.state
        truth.restore(truth.checkpoint())
        return truth


def started_from(scenario: Scenario, state: Array) -> Started:
    """The file's initial temperatures become the stores' means, as the filter's first guess."""
    model = build_plant(scenario.file).model(scenario.resolution)
    parameters = {**scenario.file.parameters, "initial": model.store_temperatures(state)}
    given = {field.name: getattr(scenario, field.name) for field in fields(Scenario)}
    given["file"] = scenario.file.model_copy(update={"parameters": parameters})
    return Started(**given, state=tuple(state.tolist()))


def run_rules(scenario: Scenario, truth: SimulatedPlant, duration_s: float) -> None:
    """The rules and the interlocks alone, which is quicker than the whole control cycle."""
    plant, step_s = build_plant(scenario.file), scenario.poll_s
    guard, (season,) = plant.guard(), plant.seasons
    rest = {command.name: command.rest for command in plant.model().commands}
    for _ in range(round(duration_s / step_s)):
        seen = truth.measure()
        wanted = rest | plant.rules(season, seen, step_s, utc=truth.time)
        guard.watch(seen, truth.time)
        truth.advance(guard.apply(wanted)[0], step_s)


def rule_day(scenario: Scenario) -> SimulatedPlant:
    """A day as the source's tables count it, in which nothing supplies heat in the last hour."""
    truth = scenario.true_plant(noisy=False)
    run_rules(scenario, truth, DAY_S - _HOUR_S)
    truth.advance({command.name: command.rest for command in truth.model.commands}, _HOUR_S)
    return truth


def spun_up(scenario: Scenario, years: int = 9) -> Started:
    """After the rules have run the year from its start that often, from undisturbed ground.

    They act hourly meanwhile. The result is kept under `~/.cache/heathelm`.
    """
    undisturbed = Parameters.model_validate(scenario.file.parameters).soil.undisturbed
    initial = dict.fromkeys(ZONES, undisturbed)
    file = scenario.file.model_copy(
        update={
            "parameters": {**scenario.file.parameters, "initial": initial},
            "tuning": scenario.file.tuning.model_copy(update={"simulated_poll_s": _HOUR_S}),
        }
    )
    given = {field.name: getattr(scenario, field.name) for field in fields(Scenario)}
    year = replace(Scenario(**given), file=file, days=365, poll_s=_HOUR_S)
    kept = _CACHE / f"{_fingerprint(year, years)}.npy"
    if not kept.exists():
        state = year.true_plant().state
        for _ in range(years):
            truth = started_from(year, state).true_plant(noisy=False)
            run_rules(year, truth, YEAR_S)
            state = truth.state
        _CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=_CACHE, delete=False) as partial:
            np.save(partial, state)
        Path(partial.name).replace(kept)
    return started_from(scenario, np.load(kept))


def _fingerprint(year: Scenario, years: int) -> str:
    """Of everything that the spin-up depends on, the equations and the rules included."""
    truth = year.true_plant()
    plant, model = truth.plant, truth.model
    sky = year.weather.sample(np.arange(year.start, year.end, _HOUR_S))
    parts = (
        (years, year.start, plant.rule_settings, plant.interlocks, plant.timezone),
        model.function(model.rates, model.values).serialize(),
        Path(inspect.getfile(plant.family.rules)).read_text(encoding="utf-8"),
        [values.round(3).tobytes() for values in plant.inputs(sky).values()],
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
