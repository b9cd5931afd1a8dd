"""Three ways to run the plant without an optimiser (Le 1982, sections 3.4 and 3.5)."""

import math
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from plants.family import Situation, Tunable
from plants.settings import Settings
from plants.solar_heat_pump.parameters import Parameters
from plants.thermostat import require_band, runs_below

_Strategy = Literal["baseline", "thermostat", "preview"]
_RATED_POWER = 3800.0
"""W of the machine that the baseline's power curve describes."""


class RuleSettings(Settings):
    strategy: _Strategy = "baseline"
    """baseline, which always runs the heat pump; thermostat; or preview, the adaptive law"""
    fallback: _Strategy = "preview"
    """the same choice, for when the optimiser has no plan"""
    dump_above: float = Field(default=20.0, ge=0, le=90)
    """°C in the cold tank above which the baseline collects nothing"""
    full: float = Field(default=80.0, ge=0, le=90)
    """the same for the other two"""
    on_below: float = Field(default=28.0, ge=5, le=80)
    """°C in the hot tank at which the thermostat starts the heat pump"""
    off_above: float = Field(default=32.0, ge=5, le=80)
    """°C at which it stops it"""
    gain: NonNegativeFloat = 1.0
    """share by which the preview law raises the power for each K that the hot tank lacks"""
    filter_s: PositiveFloat = 1298.0
    """time constant of its power"""
    feed_load_forward: bool = True
    """if not, it goes by the heat delivered, as published, and takes days to warm a cold tank"""
    one_tank: bool = True
    """it mixes the tanks and stops the heat pump when the sun alone will do"""
    mix_lead: PositiveFloat = 5.0
    """K by which the cold tank is then above the hot one"""
    part_below: float = Field(default=24.0, ge=5, le=80)
    """°C at which it parts them again"""
    full_mixed: float = Field(default=90.0, ge=0, le=90)
    """°C above which it collects nothing while they are mixed"""

    @model_validator(mode="after")
    def _thermostat_has_a_band(self) -> Self:
        require_band(self, "on_below", "off_above")
        return self


def rules(settings: RuleSettings, situation: Situation) -> dict[str, float]:
    strategy = settings.fallback if situation.briefing.falling_back else settings.strategy
    if strategy == "preview":
        return _preview(settings, situation)
    seen = situation.values
    if strategy == "baseline":
        return _switched(situation, settings.dump_above, enabled=True)
    running = seen["heat_pump"] > 0
    enabled = runs_below(seen["hot_tank"], settings.on_below, settings.off_above, running)
    return _switched(situation, settings.full, enabled)


def looks_ahead(settings: RuleSettings) -> bool:
    return settings.strategy == "preview"


def tunable(p: Parameters) -> dict[str, tuple[Tunable, ...]]:
    return {
        "year": (
            Tunable("on_below", p.house.temp, 50, 0.25, "°C in the hot tank"),
            Tunable("off_above", p.house.temp, 60, 0.25, "°C in the hot tank"),
            Tunable("full", 20, 90, 2.5, "°C in the cold tank"),
        )
    }


def _switched(situation: Situation, full: float, enabled: bool) -> dict[str, float]:
    """The heat pump takes what its curve says (eq. 3.4-1), scaled to the machine's size."""
    machine, seen = situation.parameters.heat_pump, situation.values
    hot, cold = seen["hot_tank"], seen["cold_tank"]
    share = min(max((2000 + 40 * (cold - hot + 44)) / _RATED_POWER, 0), 1)
    runs = enabled and _lift(situation) < machine.max_lift
    power = share * machine.max_power if runs else 0.0
    return {"heat_pump": power, "collecting": float(cold <= full), "direct": 1.0}


def _preview(settings: RuleSettings, situation: Situation) -> dict[str, float]:
    seen = situation.values
    hot, cold = seen["hot_tank"], seen["cold_tank"]
    mixing, warm = seen["mixing"] > 0.5, (hot + cold) / 2 > settings.part_below
    mixed = warm and (mixing or cold >= hot + settings.mix_lead)
    if mixed and settings.one_tank:
        return {"mixing": 1.0, "collecting": float(cold < settings.full_mixed)}
    power = _preview_power(settings, situation)
    return {"heat_pump": power, "collecting": float(cold < settings.full)}


def _preview_power(settings: RuleSettings, situation: Situation) -> float:
    """P = K (1 + g (Tset - Th)), filtered, where K would hold the hot tank still (eq. 2.4.2-1).

    Tset is the steady optimum for the day's mean air temperature, or else for the present one.
    """
    p, seen = situation.parameters, situation.values
    hot, air, house = seen["hot_tank"], seen["temp_air"], p.house
    today = situation.briefing.day_means.get("temp_air", air)
    air = air if math.isfinite(air) else today
    cop = p.heat_pump.cop(_lift(situation))
    # Below this COP, the tank's losses make the heater the cheaper one.
    if not math.isfinite(hot + air) or cop < 1 + p.tanks.loss_rate / house.coupling:
        return 0.0
    heat = house.load(air)
    if not settings.feed_load_forward:
        heat = min(heat, house.coupling * max(hot - house.temp, 0))
    holding = max(heat + p.tanks.loss_rate * (hot - air), 0) / cop
    wanted = holding * (1 + settings.gain * (house.least_supply(today) - hot))
    before = seen["heat_pump"] if math.isfinite(seen["heat_pump"]) else wanted
    power = wanted + math.exp(-situation.elapsed_s / settings.filter_s) * (before - wanted)
    return float(min(max(power, 0), p.heat_pump.max_power))


def _lift(situation: Situation) -> float:
    """K from the heat pump's source to the hot tank. NaN if either tank's reading is lost."""
    seen = situation.values
    on_air = situation.parameters.heat_pump.air_source and seen["temp_air"] > seen["cold_tank"]
    return seen["hot_tank"] - seen["temp_air" if on_air else "cold_tank"]
