"""The tables of a plant file."""

from typing import Any, Literal

from pydantic import Field

from controller.access.settings import OperatorSettings
from controller.alarms.settings import AlarmSettings
from controller.forecasting.settings import ForecastSettings, Objective, Tariff
from controller.historian.settings import HistorySettings
from controller.tuning import Tuning
from plant_io.config import FieldConfig
from plant_io.feeds.site import Site
from plants.interlocks import Dwell, Interlock
from plants.limits import LimitSettings

FORMAT = 1


class PlantFile(FieldConfig):
    """Plain data, so it can be sent to another process. `build_plant` makes the plant from it."""

    format: Literal[1]
    family: str
    """A built-in plant, or the path of a Python module that defines `FAMILY`."""
    objective: Objective = "primary_energy"
    currency: str = Field(default="EUR", pattern=r"^[A-Z]{3}$")
    shadow_only: bool = False
    """Refuse every mode but shadow. Commands and interlocks' signals may then lack tags."""
    site: Site
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Checked by the family. What is left out keeps its default."""
    rules: dict[str, Any] = Field(default_factory=dict)
    tuned: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """By season: what the `tuned` baseline lays over `rules`."""
    limits: dict[str, LimitSettings]
    interlocks: dict[str, Interlock]
    dwell: dict[str, Dwell] = Field(default_factory=dict)
    tariffs: dict[str, Tariff]
    forecast: ForecastSettings = ForecastSettings()
    alarms: AlarmSettings = AlarmSettings()
    operator: OperatorSettings = OperatorSettings()
    history: HistorySettings = HistorySettings()
    tuning: Tuning = Tuning()
