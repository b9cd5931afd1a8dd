"""The conditions of a simulated run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from controller.forecasting.forecaster import Forecaster
from controller.forecasting.tariffs import Costing
from controller.plantfile import PlantFile, build_plant
from controller.studies.draws import TrueDraws
from controller.studies.faults import TimedFault, parse_faults
from controller.studies.forecasts import simulated_forecaster
from plant_io.errors import InputError
from plant_io.feeds.draws import DrawProfile, read_draws
from plant_io.feeds.local_time import clock_at
from plant_io.feeds.site import Site
from plant_io.feeds.weather import Weather
from plants.family import Season
from plants.model import Array, Resolution
from plants.plant import Plant
from plants.seasons import AVERAGING_S, season_for
from simulator.field import Instruments, RandomDraws, in_the_field
from simulator.mismatch import mismatched
from simulator.plant import INPUT_STEP_S, SimulatedPlant

DAY_S = 86400.0
LONGEST_DAYS = 3660
_HALF_A_ZONE = 7.5  # degrees of longitude
_JANUARY_AND_JULY = np.array(["2025-01-15", "2025-07-15"], "datetime64[s]").astype(float)


def require_draws(file: PlantFile) -> None:
    family = build_plant(file).family
    if family.draws is None:
        raise InputError(
            f"--draws: no hot water is drawn from {family.name}. Leave the option out."
        )


def assumed_sensors(file: PlantFile) -> str:
    """In words, for a file whose tags are derived."""
    names = ", ".join(sensor.name for sensor in build_plant(file).model().sensors)
    return f"The file has no tags, so these sensors are assumed: {names}."


def weather_for(file: PlantFile, weather: Weather) -> Weather:
    """The weather at its own place, with the plant file's holidays.

    A network also keeps the file's name, which is its title, and its time zone if that suits the
    place: its schedules go by the civil clock, and weather files state only a fixed offset.
    """
    home, place = file.site, weather.site
    taken = {"latitude", "longitude", "altitude", *(() if file.equipment else ("name",))}
    if not (goes_by_civil_clock(file) and _same_clock(home, place)):
        taken.add("timezone")
    site = home.model_copy(update=place.model_dump(include=taken))
    return weather if site == place else replace(weather, site=site)


def goes_by_civil_clock(file: PlantFile) -> bool:
    return file.family == "network"


def _same_clock(home: Site, place: Site) -> bool:
    """Some zones are two hours off the sun, by which a file without an offset gets its zone."""
    apart_s = abs(_standard_offset_s(home) - _standard_offset_s(place))
    return apart_s <= 3600 or abs(home.longitude - place.longitude) <= _HALF_A_ZONE


def _standard_offset_s(site: Site) -> float:
    return float((clock_at(_JANUARY_AND_JULY, site.timezone) - _JANUARY_AND_JULY).min())


@dataclass(frozen=True)
class Scenario:
    """Plain data, so that it can go to another process. The site is that of `weather_for`."""

    file: PlantFile
    weather: Weather
    start: float
    """Unix seconds."""
    days: float
    mismatch: float = 0.0
    seed: int = 0
    poll_s: float = 0.0
    """Zero asks for the file's `tuning.simulated_poll_s`."""
    forecast: Literal["realistic", "perfect"] = "realistic"
    prices: Path | None = None
    """A series that replaces the file's price of electricity."""
    resolution: Resolution = Resolution.FINE
    """Of the simulator. Only a search for settings goes below the finest."""
    draws: Path | DrawProfile | None = None
    """Of hot water. Without a file, the family's usual ones."""
    faults: Sequence[str] = ()
    """Of sensors, each as `KIND:SIGNAL@HOURS`."""
    realism: Literal["model", "field"] = "model"
    """`field` gives the true plant what real ones have and the controller's equations lack."""
    dated: bool | None = None
    """Whether days are named with their year. By default, where MM-DD would mean another."""
    learning_days: float = 0.0
    """Before `start`, in which the tuned rules run the plant and the control only watches."""

    def __post_init__(self) -> None:
        if not 0 < self.days <= LONGEST_DAYS:
            raise InputError(
                f"--days must be above 0 and at most {LONGEST_DAYS}, not {self.days:g}."
            )
        if not 0 <= self.mismatch <= 0.5:
            raise InputError(f"--mismatch is a share from 0 to 0.5, not {self.mismatch:g}.")
        if self.seed < 0:
            raise InputError(f"--seed cannot be negative, as {self.seed} is.")
        if self.realism not in ("model", "field"):
            raise InputError(f"--realism is model or field, not {self.realism!r}.")
        if not 0 <= self.learning_days <= LONGEST_DAYS:
            raise InputError(
                f"--learn is a number of days from 0 to {LONGEST_DAYS}, not {self.learning_days:g}."
            )
        self.weather.require(self.first, self.end)
        if self.dated is None:
            object.__setattr__(self, "dated", self.weather.needs_year(self.start))
        object.__setattr__(self, "weather", weather_for(self.file, self.weather))
        object.__setattr__(self, "file", self.file.model_copy(update={"site": self.weather.site}))
        object.__setattr__(self, "poll_s", self.poll_s or self.file.tuning.simulated_poll_s)
        if self.draws is not None:
            require_draws(self.file)
        specs = (self.faults,) if isinstance(self.faults, str) else tuple(self.faults)
        object.__setattr__(self, "faults", specs)
        self.timed_faults()

    def timed_faults(self) -> list[TimedFault]:
        """Raises InputError for a fault that this run cannot have."""
        if not self.faults:
            return []
        faults = parse_faults(self.faults, build_plant(self.file).model(), 24 * self.days)
        if unread := [each.fault.signal for each in faults if each.fault.signal not in self.wired]:
            raise InputError(f"--fault: {unread[0]} has no tag, so nothing reads it. Give it one.")
        return faults

    @cached_property
    def wired(self) -> frozenset[str]:
        """The signals that the controller can read: those with a tag, or all if none has one.

        Commands and interlocks' signals count in any case. A `shadow_only` file may lack their
        tags, but has to get them before it controls anything.
        """
        plant = build_plant(self.file)
        model = plant.model()
        if not self.file.tags:
            return frozenset(signal.name for signal in (*model.sensors, *model.commands))
        guarded = {
            name
            for interlock in plant.interlocks.values()
            for condition in (*interlock.when, *interlock.provided)
            for name in (condition.signal, condition.saturation_of)
            if name
        }
        return frozenset({*self.file.tags, *model.command, *guarded})

    def moment(self, time: float) -> tuple[str, float]:
        """A Unix time as local ISO 8601, and as hours from the start."""
        local = datetime.fromtimestamp(time, ZoneInfo(self.file.site.timezone))
        return local.isoformat(timespec="seconds"), round((time - self.start) / 3600, 4)

    @property
    def first(self) -> float:
        """When the days of learning begin, in whole polls before `start`."""
        poll_s = self.poll_s or self.file.tuning.simulated_poll_s
        return self.start - poll_s * round(self.learning_days * DAY_S / poll_s)

    @property
    def end(self) -> float:
        return self.start + self.days * DAY_S

    @property
    def input_step_s(self) -> float:
        """For which the simulator holds the weather."""
        return max(INPUT_STEP_S, min(self.poll_s, self.file.tuning.simulated_poll_s))

    @cached_property
    def costing(self) -> Costing:
        return Costing(self.file, self.prices)

    @cached_property
    def _draw_profile(self) -> DrawProfile | None:
        if self.draws is None or isinstance(self.draws, DrawProfile):
            return self.draws
        return read_draws(self.draws, self.file.site.timezone)

    @property
    def true_draws(self) -> TrueDraws | None:
        """None for a plant that has no draws. Mismatch leaves them as they are."""
        plant = build_plant(self.file)
        if plant.family.draws is None:
            return None
        draws, parameters = plant.family.draws, plant.parameters
        random = RandomDraws(draws, parameters, self.seed) if self.realism == "field" else None
        return TrueDraws(draws, parameters, plant.timezone, self._draw_profile or random)

    @property
    def subject(self) -> str:
        """What a heading calls the plant."""
        return build_plant(self.file).family.title if self.file.equipment else self.file.family

    @property
    def period(self) -> str:
        """In words, such as `7 days from 07-01`."""
        days = f"{self.days:.4g} day{'' if self.days == 1 else 's'} from {self.day(self.start)}"
        return f"{days}, after {self.learning_days:.4g} of learning" if self.learning_days else days

    def day(self, time: float) -> str:
        """The local day of a Unix time, as `--start` takes it."""
        local = datetime.fromtimestamp(time, ZoneInfo(self.file.site.timezone))
        return f"{local:%Y-%m-%d}" if self.dated else f"{local:%m-%d}"

    def varied(self, file: PlantFile, start: float, days: float) -> "Scenario":
        """Another plant or span under the same tariffs. No price file is read again."""
        other = replace(self, file=file, start=start, days=days)
        vars(other)["costing"] = self.costing
        return other

    def known_plant(self) -> Plant:
        """The controller's equations with the true plant's parameters."""
        return mismatched(build_plant(self.file), self.mismatch, self.seed)

    def forecaster(self, plant: Plant | None = None, perfect: bool = False) -> Forecaster:
        """For a controller of this run, which by default has the file's plant."""
        return simulated_forecaster(
            self.file,
            plant or build_plant(self.file),
            self.weather,
            "perfect" if perfect else self.forecast,
            self.seed,
            self.costing,
            self.true_draws,
            biased=self.realism == "field",
        )

    def true_plant(self, noisy: bool = True) -> SimulatedPlant:
        """The simulator as the run begins, in the season that suits the days around it."""
        plant, instruments = self.known_plant(), None
        if self.realism == "field":
            in_air = ("temp_air", *(plant.family.field.in_air if plant.family.field else ()))
            plant = in_the_field(plant, self.seed)
            sensors = plant.model(self.resolution).sensors
            instruments = Instruments(sensors, in_air, self.seed) if noisy else None

        def inputs(times: Array) -> Mapping[str, Array]:
            return plant.inputs(self.weather.sample(times))

        season, draws = self.first_season(plant), self.true_draws
        return SimulatedPlant(
            plant,
            inputs,
            self.first,
            season,
            self.seed,
            noisy,
            self.resolution,
            self.input_step_s,
            draws.means if draws else None,
            instruments,
        )

    def first_season(self, plant: Plant) -> Season:
        around = np.arange(self.first - AVERAGING_S, self.first + AVERAGING_S, 3600.0)
        return season_for(plant.seasons, self.weather.sample(around)["temp_air"].mean())
