"""The plant's own control, on thermometers, a pyranometer and the clock. It has no forecast.

`conventional` (Saraf 2015, section 3-4) makes heat as it is needed. It takes the building's load
from the outdoor air, and the hot water from the usual pattern by the clock. `charging` stores heat
while the roof has power to spare and in the tariff's usual cheap hours.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from plants.expressions import clip, ramp
from plants.family import Situation, Tunable
from plants.settings import Settings
from plants.smart_grid_heat_pump.parameters import Layer, Parameters
from plants.smart_grid_heat_pump.signals import power_limit, usual_draw
from plants.thermostat import is_cheap, is_dear, runs_above, runs_below

_COMMANDS = ("heat_pump", "hot_water_heat", "heating", "upper_backup", "lower_backup", "solar_heat")
_NOTICED = 0.01
"""K under a floor."""
_ASSUMED_AIR = 0.0
"""°C while the outdoor sensor is lost."""

_ROOM_MARGIN, _UPPER_MARGIN, _LOWER_MARGIN = 0.1, 0.75, 0.3
"""K that `charging` keeps in hand for sensors' errors and sudden draws."""
_TANK_BAND, _ROOM_BAND = 1.0, 0.2
"""K: the hysteresis of its tank thermostats, and the proportional band of its heating."""
_USUAL_POLL_S = 300.0
_WARMEST_HOUR = 14
_DEAR_HOURS, _LEAD_HOURS = 5, (1, 2, 3)


class RuleSettings(Settings):
    strategy: Literal["conventional", "charging"] = "conventional"
    """`charging` stores heat in rooms and tank, from spare solar power and in cheap hours"""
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
    charge_below: float = 18.0
    """°C of outdoor air above which `charging` stores nothing, as nothing would use it"""
    sun_start: float = Field(default=700.0, ge=50)
    """W of spare solar power from which `charging` stores heat"""
    sun_gain: float = Field(default=3.3, ge=1, le=8)
    """W of heat that it then asks for each spare W"""
    sun_lift: float = Field(default=0.85, ge=0, le=5)
    """K above `room` to which it then heats the rooms"""
    cheap_hours: float = Field(default=12.0, ge=0, le=24)
    """of each day in which it heats the rooms ahead"""
    cheap_below: float = 9.0
    """°C of outdoor air above which it leaves that to the sun"""
    cheap_lift: float = Field(default=0.7, ge=0, le=5)
    """K above `room` in the cheaper half of those hours; three quarters of it in the rest"""
    afternoon_bonus: float = Field(default=0.07, ge=0, le=0.5)
    """share by which power counts as cheaper at 14:00, and dearer at 02:00, for the warmer air"""
    peak_lift: float = Field(default=4.5, ge=0, le=30)
    """K added to the lower layer in the three hours before dear hours or a grid window"""


def tunable(p: Parameters) -> dict[str, tuple[Tunable, ...]]:
    conventional, charging = {"strategy": "conventional"}, {"strategy": "charging"}
    return {
        "year": (
            Tunable("recovery_s", 1800, 43200, 1800, "s", conventional),
            Tunable("upper_reserve", 0, 5, 0.25, "K"),
            Tunable("lower_reserve", 0, 5, 0.25, "K"),
            Tunable("start_share", 0, 0.6, 0.05, "share of capacity", conventional),
            Tunable("best_speed_band", 0, 2, 0.1, "share of best output", conventional),
            Tunable("charge_below", 10, 24, 1, "°C", charging),
            Tunable("cheap_below", -5, 18, 1, "°C", charging),
            Tunable("sun_start", 100, 3000, 100, "W", charging),
            Tunable("sun_gain", 2, 6, 0.1, "W of heat per W", charging),
            Tunable("sun_lift", 0, 2, 0.05, "K in the rooms", charging),
            Tunable("cheap_hours", 0, 16, 1, "h", charging),
            Tunable("cheap_lift", 0, 2, 0.05, "K in the rooms", charging),
            Tunable("afternoon_bonus", 0, 0.2, 0.01, "share of the price", charging),
            Tunable("peak_lift", 0, 15, 0.5, "K in the tank", charging),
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
    if settings.strategy == "charging":
        return _charging(settings, situation)
    held = {name: situation.values.get(name, math.nan) for name in _COMMANDS}
    now, period_s = situation.clock, settings.period_s
    same_period = now // period_s == (now - situation.elapsed_s) // period_s
    if situation.elapsed_s > 0 and same_period and math.isfinite(sum(held.values())):
        return held
    return _decide(settings, situation.parameters, situation.values, now)


def _reading(values: Mapping[str, float], name: str, otherwise: float = math.nan) -> float:
    value = values.get(name, math.nan)
    return value if math.isfinite(value) else otherwise


def _decide(
    settings: RuleSettings, p: Parameters, values: Mapping[str, float], clock: float
) -> dict[str, float]:
    reading = partial(_reading, values)

    def need(layer: Layer, temp: float, floor: float, ceiling: float, use: float) -> _Need:
        out = use + layer.loss_rate * (temp - p.plant_room)
        low, high = (
            layer.heat_capacity * (t - temp) / settings.period_s + out for t in (floor, ceiling)
        )
        return _Need(max(low, 0), max(high, 0), temp < floor - _NOTICED)

    air, rooms = reading("temp_air", _ASSUMED_AIR), reading("building", settings.room)
    recovery = _felt_capacity(p, settings.period_s) * (settings.room - rooms) / settings.recovery_s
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


def _felt_capacity(p: Parameters, period_s: float) -> float:
    """J of heating, spread over a period, that leave the rooms a kelvin warmer at its end."""
    if p.rooms is None:
        return p.building.heat_capacity
    coupling = p.rooms.floor_area * p.rooms.coupling
    return coupling * period_s / -math.expm1(-period_s * p.rooms.coupling / p.rooms.air_capacity)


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


@dataclass(frozen=True)
class _Charge:
    """What is worth storing now: K in the rooms and in the lower layer, at so many W of heat."""

    rooms: float
    lower: float
    output: float


def _charge(settings: RuleSettings, situation: Situation, air: float, sun: float) -> _Charge:
    p: Parameters = situation.parameters
    usual = situation.briefing.usual_prices or (1.0,) * 24
    bonus = settings.afternoon_bonus * abs(sum(usual)) / 24
    of_heat = tuple(
        price - bonus * math.cos((hour - _WARMEST_HOUR) * math.pi / 12)
        for hour, price in enumerate(usual)
    )
    timer = replace(situation, briefing=replace(situation.briefing, usual_prices=of_heat))
    cheap, cheapest = (is_cheap(timer, share * settings.cheap_hours) for share in (1, 0.5))
    limits = power_limit(p.grid, situation.clock + 3600 * np.array(_LEAD_HOURS))
    before_peak = limits.min() < p.grid.connection or (
        not is_dear(situation, _DEAR_HOURS)
        and any(is_dear(situation, _DEAR_HOURS, later) for later in _LEAD_HOURS)
    )
    cool, cold = (ramp(air, t + 1, t - 1) for t in (settings.charge_below, settings.cheap_below))
    rooms = cool * cold * settings.cheap_lift * (1 if cheapest else 0.75 * cheap)
    output = p.heat_pump.best_speed_output(air) if cheap or before_peak else 0.0
    spare, running = p.roof.spare_power(sun), _reading(situation.values, "heat_pump", 0) > 0
    if runs_above(spare, settings.sun_start, 0.7 * settings.sun_start, running):
        output = max(output, settings.sun_gain * spare)
        return _Charge(max(rooms, cool * settings.sun_lift), cool * p.band.lower_max, output)
    return _Charge(rooms, cool * settings.peak_lift * before_peak, output)


def _charging(settings: RuleSettings, situation: Situation) -> dict[str, float]:
    """Thermostats on the rooms and the layers, whose setpoints rise while heat is cheap."""
    p: Parameters = situation.parameters
    reading = partial(_reading, situation.values)
    upper, lower, rooms = reading("upper"), reading("lower"), reading("building")
    air, sun = reading("temp_air", _ASSUMED_AIR), reading("irradiance", 0)
    step_s = max(situation.elapsed_s, _USUAL_POLL_S)
    charge = _charge(settings, situation, air, sun)
    speed = max(charge.output, p.heat_pump.min_output)
    upper_floor, lower_floor = p.band.floors(air)
    upper_top, lower_top = p.band.ceilings(air, True)
    upper_aim = upper_floor + _UPPER_MARGIN + settings.upper_reserve
    lower_aim = lower_floor + _LOWER_MARGIN + settings.lower_reserve
    if math.isnan(upper):  # hot water then gets only what rises from the lower layer
        lower_aim = max(lower_aim, upper_aim)

    # Rooms charge before the tank, which so stays cool and keeps the COP high.
    needed = heating = p.building.load(air)
    if not math.isnan(rooms):
        band = _ROOM_BAND * step_s / _USUAL_POLL_S  # a slow poll would overshoot a narrow one
        opening = clip(1 + (settings.room + _ROOM_MARGIN - rooms) / band, 0, 2)
        needed = heating = opening * p.building.loss_rate * max(settings.room - air, 2)
        if charge.rooms and lower > lower_aim:
            top = settings.room + charge.rooms
            share = ramp(rooms, top, top - band) * ramp(lower - lower_aim, 0, _TANK_BAND)
            heating = max(needed, 1.75 * speed * share)

    def calls(temp: float, on: float, command: str, band: float = _TANK_BAND) -> bool:
        return runs_below(temp, on, on + band, reading(command, 0) > 0)

    # The lower layer stays under the upper, or it would rise into it.
    highest = np.fmin(upper - 1, lower_top - 0.5) - _TANK_BAND
    upper_on = calls(upper, upper_aim, "hot_water_heat")
    lower_on = calls(lower, max(lower_aim, min(lower_aim + charge.lower, highest)), "heat_pump")
    for_upper = np.fmax(p.upper.heat_capacity * (upper_aim - upper) / max(step_s, 900), 0)
    for_lower = max(needed + p.lower.heat_capacity * (lower_aim - lower) / 1800, 0)
    if math.isnan(lower):  # a surplus there shows in the upper layer
        lower_on = needed > 0 and not upper > lower_top
        for_lower = needed + p.hot_water.peak
    output = min(max(speed, for_upper + for_lower), p.heat_pump.capacity(air))
    to_upper = min(max(for_upper, 0.3 * output), output) if lower_on else output
    headroom = np.fmax(p.upper.heat_capacity * (upper_top - upper) / step_s, 0)
    return {
        "heat_pump": float(output * (upper_on or lower_on)),
        "hot_water_heat": float(to_upper * upper_on),
        "heating": min(heating, p.building.max_heating),
        "upper_backup": p.upper.backup * calls(upper, upper_floor - 3, "upper_backup", 2),
        "lower_backup": p.lower.backup * calls(lower, lower_floor - 6, "lower_backup", 2),
        "solar_heat": float(min(p.roof.heat(sun), headroom)),
    }
