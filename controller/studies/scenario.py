"""The conditions of a simulated run."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from controller.forecasting.tariffs import Costing
from controller.plantfile import PlantFile, build_plant
from plant_io.errors import InputError
from plant_io.feeds.weather import Weather
from plants.family import Season
from plants.model import Array, Resolution
from plants.plant import Plant
from plants.seasons import AVERAGING_S, season_for
from simulator.mismatch import mismatched
from simulator.plant import INPUT_STEP_S, SimulatedPlant

DAY_S = 86400.0


@dataclass(frozen=True)
class Scenario:
    """Plain data, so that it can go to another process. The site is the weather's."""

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

    def __post_init__(self) -> None:
        if not 0 < self.days <= 3660:
            raise InputError(f"--days must be above 0 and at most 3660, not {self.days:g}.")
        if not 0 <= self.mismatch <= 0.5:
            raise InputError(f"--mismatch is a share from 0 to 0.5, not {self.mismatch:g}.")
        if self.seed < 0:
            raise InputError(f"--seed cannot be negative, as {self.seed} is.")
        self.weather.require(self.start, self.end)
        object.__setattr__(self, "file", self.file.model_copy(update={"site": self.weather.site}))
        object.__setattr__(self, "poll_s", self.poll_s or self.file.tuning.simulated_poll_s)

    @property
    def end(self) -> float:
        return self.start + self.days * DAY_S

    @property
    def input_step_s(self) -> float:
        """For which the simulator holds the weather and the draws."""
        return max(INPUT_STEP_S, min(self.poll_s, self.file.tuning.simulated_poll_s))

    @cached_property
    def costing(self) -> Costing:
        return Costing(self.file, self.prices)

    @property
    def period(self) -> str:
        """In words, such as `7 days from 07-01`."""
        start = datetime.fromtimestamp(self.start, ZoneInfo(self.file.site.timezone))
        return f"{self.days:.4g} day{'' if self.days == 1 else 's'} from {start:%m-%d}"

    def true_plant(self, noisy: bool = True) -> SimulatedPlant:
        """The simulator at the start, in the season that suits the days around it."""
        plant = mismatched(build_plant(self.file), self.mismatch, self.seed)

        def inputs(times: Array) -> Mapping[str, Array]:
            return plant.inputs(self.weather.sample(times))

        season = self.first_season(plant)
        return SimulatedPlant(
            plant, inputs, self.start, season, self.seed, noisy, self.resolution, self.input_step_s
        )

    def first_season(self, plant: Plant) -> Season:
        around = np.arange(self.start - AVERAGING_S, self.start + AVERAGING_S, 3600.0)
        return season_for(plant.seasons, self.weather.sample(around)["temp_air"].mean())
