"""One particular plant: a family with its numbers filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Literal, get_args, get_origin
from zoneinfo import ZoneInfo

from plants.family import Briefing, Family, Season, Situation, Sky
from plants.guard import Guard
from plants.interlocks import Dwell, Interlock
from plants.limits import Limit, LimitSettings
from plants.model import Array, Model, Resolution
from plants.settings import Settings


@dataclass(frozen=True, eq=False)
class Plant:
    family: Family[Any, Any]
    parameters: Settings
    rule_settings: Settings
    limit_settings: Mapping[str, LimitSettings]
    interlocks: Mapping[str, Interlock]
    dwell: Mapping[str, Dwell]
    timezone: str = "UTC"
    _models: dict[Resolution, Model] = field(default_factory=dict, init=False, repr=False)

    def model(self, resolution: Resolution = Resolution.COARSE) -> Model:
        if resolution not in self._models:
            self._models[resolution] = self.family.build(self.parameters, resolution)
        return self._models[resolution]

    @cached_property
    def seasons(self) -> tuple[Season, ...]:
        return self.family.seasons(self.parameters)

    def season(self, name: str) -> Season:
        return {season.name: season for season in self.seasons}[name]

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        return tuple(Limit.of(name, s, self.model()) for name, s in self.limit_settings.items())

    @cached_property
    def strategies(self) -> Mapping[str, tuple[str, ...]]:
        """The rule settings that choose between named ways of running, with their choices."""
        return {
            name: get_args(setting.annotation)
            for name, setting in type(self.rule_settings).model_fields.items()
            if get_origin(setting.annotation) is Literal
            and all(isinstance(choice, str) for choice in get_args(setting.annotation))
        }

    @property
    def looks_ahead(self) -> bool:
        """Whether its rules need a forecast."""
        return bool(self.family.looks_ahead and self.family.looks_ahead(self.rule_settings))

    def guard(self, attended: bool = False) -> Guard:
        return Guard(self.model(), self.interlocks, self.dwell, attended)

    def inputs(self, sky: Sky) -> Mapping[str, Array]:
        return self.family.inputs(self.parameters, sky)

    def rules(
        self,
        season: Season,
        values: Mapping[str, float],
        elapsed_s: float,
        settings: Settings | None = None,
        utc: float = 0.0,
        briefing: Briefing | None = None,
    ) -> dict[str, float]:
        """What the plant's own rules command, given every sensor and applied command."""
        offset = datetime.fromtimestamp(utc, ZoneInfo(self.timezone)).utcoffset() or timedelta()
        clock = utc + offset.total_seconds()
        briefing = briefing or Briefing()
        situation = Situation(season.name, values, elapsed_s, clock, self.parameters, briefing)
        return {**self.family.rules(settings or self.rule_settings, situation), **season.marks}
