"""The building's air handling unit: the plant's user."""

from typing import Annotated

import casadi as ca
from pydantic import NonNegativeFloat

from plants.components.water import Stream
from plants.expressions import Expr, ramp
from plants.settings import Settings, Uncertain


class Building(Settings):
    """Cooling follows Rathod 2017, eq. 3.23; heating is assumed."""

    solar_gain: Annotated[NonNegativeFloat, Uncertain()] = 8.0
    """W of cooling demand per W/m² on the tracked aperture"""
    cooling_slope: Annotated[NonNegativeFloat, Uncertain()] = 1000.0
    """W per K of air above `cooling_above`"""
    cooling_above: float = 22.0
    """°C of outdoor air"""
    heating_slope: Annotated[NonNegativeFloat, Uncertain()] = 1000.0
    """W per K of air below `heating_below`"""
    heating_below: float = 18.0
    """°C of outdoor air"""
    summer_indoor: float = 28.0
    """°C around the distribution circuit"""
    winter_indoor: float = 20.0
    """°C around the distribution circuit"""


def cooling_demand(building: Building, irradiance: Expr, temp_air: Expr) -> Expr:
    """W"""
    warmth = ca.fmax(temp_air - building.cooling_above, 0)
    return building.solar_gain * irradiance + building.cooling_slope * warmth


def heating_demand(building: Building, temp_air: Expr) -> Expr:
    """W"""
    return building.heating_slope * ca.fmax(building.heating_below - temp_air, 0)


def air_handler(supply: Stream, cooling: Expr, heating: Expr) -> Stream:
    """The water that it returns, for demands in W.

    Cooling fades out between 14 and 18 °C of supply, heating between 45 and 25 °C.
    """
    load = cooling * ramp(supply.temp, 18, 14) - heating * ramp(supply.temp, 25, 45)
    return supply.at(supply.temp + supply.rise(load))
