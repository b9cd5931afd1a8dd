"""The plant's own control: thermostats, and a differential thermostat for the pump."""

import math
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from plants.family import Situation, Tunable
from plants.settings import Settings
from plants.solar_hot_water.parameters import Parameters
from plants.solar_hot_water.signals import UPPER_SENSORS
from plants.thermostat import require_band, runs_above, runs_below


class RuleSettings(Settings):
    heater: Literal["single", "segmented"] = "single"
    """the conventional kit's one long element, or "segmented": three, each on a thermostat"""
    setpoint: float = Field(default=55.0, ge=20, le=80)
    """°C for the mean of the three upper sensors of the single element"""
    long_setpoint: float = Field(default=35.0, ge=0, le=80)
    """°C at store_5, for the segmented heater"""
    medium_setpoint: float = Field(default=50.0, ge=0, le=80)
    """°C at store_3, likewise"""
    short_setpoint: float = Field(default=55.0, ge=0, le=80)
    """°C at store_1, likewise"""
    band: PositiveFloat = 1.0
    """K on either side of a setpoint"""
    flow: PositiveFloat = 0.03
    """kg/s while the pump runs"""
    pump_on: PositiveFloat = 6.0
    """K by which the collector is hotter than the mean of the two lowest sensors"""
    pump_off: NonNegativeFloat = 2.0
    """K, likewise"""

    @model_validator(mode="after")
    def _pump_has_a_band(self) -> Self:
        require_band(self, "pump_off", "pump_on")
        return self


def rules(settings: RuleSettings, situation: Situation) -> dict[str, float]:
    seen, heater = situation.values, situation.parameters.heater

    def thermostat(command: str, watts: float, temp: float, setpoint: float) -> dict[str, float]:
        running, band = seen[command] > 0.75 * watts, settings.band
        return {command: watts * runs_below(temp, setpoint - band, setpoint + band, running)}

    lead = seen["collector_outlet"] - _mean(seen["store_11"], seen["store_13"])
    pumping = runs_above(lead, settings.pump_on, settings.pump_off, seen["pump_flow"] > 0)
    pump = {"pump_flow": settings.flow * pumping}
    if settings.heater == "single":
        upper = _mean(*(seen[name] for name in UPPER_SENSORS))
        return pump | thermostat("long_element", heater.single, upper, settings.setpoint)
    return (
        pump
        | thermostat("long_element", heater.long, seen["store_5"], settings.long_setpoint)
        | thermostat("medium_element", heater.medium, seen["store_3"], settings.medium_setpoint)
        | thermostat("short_element", heater.short, seen["store_1"], settings.short_setpoint)
    )


def tunable(p: Parameters) -> dict[str, tuple[Tunable, ...]]:
    return {
        "year": (
            Tunable("setpoint", 30, 70, 0.5, "°C"),
            Tunable("flow", p.loop.max_flow / 10, p.loop.max_flow, 0.001, "kg/s"),
            Tunable("pump_on", 1, 15, 0.5, "K"),
            Tunable("pump_off", 0, 10, 0.5, "K"),
        )
    }


def _mean(*readings: float) -> float:
    """Of those that are known. With none it is NaN, which switches everything off."""
    known = [reading for reading in readings if math.isfinite(reading)]
    return sum(known) / len(known) if known else math.nan
