"""The plant's own control, which knows neither prices nor forecasts (Saraf 2015, section 3-4).

It has only thermometers and a pyranometer. It takes the building's load from the outdoor air,
and the hot water from the usual pattern by the clock.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from plants.family import Situation, Tunable
from plants.settings import Settings
from plants.smart_grid_heat_pump.parameters import Layer, Parameters
from plants.smart_grid_heat_pump.weather import usual_draw

_COMMANDS = ("heat_pump", "hot_water_heat", "heating", "upper_backup", "lower_backup", "solar_heat")
_NOTICED = 0.01
"""K under a floor."""
_ASSUMED_AIR = 0.0
"""°C while the outdoor sensor is lost."""


class RuleSettings(Settings):
    period_s: float = Field(default=1800.0, ge=60, le=3600)
    """between decisions"""
    room: float = Field(default=20.0, ge=5, le=26)
    """°C that the heating holds"""
    recovery_s: float = Field(default=1800.0, ge=60)
    """in which the heating means to bring the rooms back to that"""
    upper_reserve: float = Field(default=0.0, ge=0, le=10)
    """K that the upper layer is kept above its floor"""
    lower_reserve: float = Field(default=0.0, ge=0, le=10)
    """K that the lower layer is kept above the heating curve"""
    start_share: float = Field(default=0.2, ge=0, le=1)
    """of the capacity; a smaller demand waits until something is too cold"""
    best_speed_band: float = Field(default=0.2, ge=0, le=3)
    """share by which the demand may pass the best speed's output before the heat pump follows"""


def tunable(p: Parameters) -> dict[str, tuple[Tunable, ...]]:
    return {
        "year": (
            Tunable("recovery_s", 1800, 43200, 1800, "s"),
            Tunable("upper_reserve", 0, 5, 0.25, "K"),
            Tunable("lower_reserve", 0, 5, 0.25, "K"),
            Tunable("start_share", 0, 0.6, 0.05, "share of capacity"),
            Tunable("best_speed_band", 0, 2, 0.1, "share of best output"),
        )
    }


@dataclass(frozen=True)
class _Need:
    """W that would bring a layer to its floor, and to its ceiling, within one period."""

    to_floor: float
    to_ceiling: float
    too_cold: bool

    def less(self, heat: float) -> "_Need":
        return _Need(max(self.to_floor - heat, 0), self.to_ceiling - heat, self.too_cold)


def rules(settings: RuleSettings, situation: Situation) -> dict[str, float]:
    held = {name: situation.values.get(name, math.nan) for name in _COMMANDS}
    now, period_s = situation.clock, settings.period_s
    same_period = now // period_s == (now - situation.elapsed_s) // period_s
    if situation.elapsed_s > 0 and same_period and math.isfinite(sum(held.values())):
        return held
    return _decide(settings, situation.parameters, situation.values, now)


def _decide(
    settings: RuleSettings, p: Parameters, values: Mapping[str, float], clock: float
) -> dict[str, float]:
    def reading(name: str, otherwise: float) -> float:
        value = values.get(name, math.nan)
        return value if math.isfinite(value) else otherwise

    def need(layer: Layer, temp: float, floor: float, ceiling: float, use: float) -> _Need:
        out = use + layer.loss_rate * (temp - p.plant_room)
        low, high = (
            layer.heat_capacity * (t - temp) / settings.period_s + out for t in (floor, ceiling)
        )
        return _Need(max(low, 0), max(high, 0), temp < floor - _NOTICED)

    air, rooms = reading("temp_air", _ASSUMED_AIR), reading("building", settings.room)
    recovery = p.building.heat_capacity * (settings.room - rooms) / settings.recovery_s
    heating = min(max(p.building.load(air) + recovery, 0), p.building.max_heating)
    drawn = float(usual_draw(p, np.array(clock))) * p.hot_water.heat_per_volume
    offer, floors = p.roof.heat(reading("irradiance", 0)), p.band.floors(air)
    upper_draw = drawn * p.hot_water.upper_share(*floors)
    upper_top, lower_top = p.band.ceilings(air, offer > drawn)
    upper_aim, lower_aim = floors[0] + settings.upper_reserve, floors[1] + settings.lower_reserve
    upper = need(p.upper, reading("upper", upper_aim), upper_aim, upper_top, upper_draw)
    lower_use = drawn - upper_draw + heating
    lower = need(p.lower, reading("lower", lower_aim), lower_aim, lower_top, lower_use)
    solar = min(offer, upper.to_ceiling)
    cold = upper.too_cold or lower.too_cold or rooms < settings.room - _NOTICED
    machines = _machines(settings, p, air, (upper.less(solar), lower), cold)
    return {**dict.fromkeys(_COMMANDS, 0.0), "heating": heating, "solar_heat": solar, **machines}


def _machines(
    settings: RuleSettings, p: Parameters, air: float, needs: tuple[_Need, _Need], cold: bool
) -> dict[str, float]:
    demand = sum(need.to_floor for need in needs)
    capacity, best = p.heat_pump.capacity(air), p.heat_pump.best_speed_output(air)
    if demand <= 0 or (demand < settings.start_share * capacity and not cold):
        return {}
    output = best if demand <= (1 + settings.best_speed_band) * best else min(demand, capacity)
    upper, lower = (min(output * need.to_floor / demand, need.to_ceiling) for need in needs)
    upper_short, lower_short = (demand > capacity and need.to_floor > 0 for need in needs)
    return {
        "heat_pump": upper + lower,
        "hot_water_heat": upper,
        "upper_backup": p.upper.backup * upper_short,
        "lower_backup": p.lower.backup * lower_short,
    }
