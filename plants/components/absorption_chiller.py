"""A double-effect absorption chiller that runs on hot water or on its own gas burner."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import casadi as ca
from pydantic import NonNegativeFloat, PositiveFloat

from plants.builder import ModelBuilder
from plants.components.water import Stream
from plants.expressions import Expr, blend, clip, ramp
from plants.model import State
from plants.settings import Settings, Uncertain
from plants.signals import Sensor, Unknown
from plants.units import PERCENT

GAS_HEATING_VALUE = 36e6
"""J/Nm³"""
_WARMEST_OUTLET = 12.5
"""°C at which the reliable capacity is judged."""
_REFRIGERANT = 3.0
"""°C, assumed: the coldest that the evaporator gets. Its refrigerant is water."""


class Chiller(Settings):
    """Ratings are those of Rathod 2017, section 2.2; part load and electricity are assumed."""

    capacity: Annotated[PositiveFloat, Uncertain()] = 23e3
    """W of cooling"""
    cop: Annotated[PositiveFloat, Uncertain()] = 1.0
    """cooling per unit of driving heat"""
    regulator_gain: Annotated[PositiveFloat, Uncertain()] = 20e3
    """W per K off the setpoint"""
    lag: Annotated[PositiveFloat, Uncertain()] = 135.0
    """s, the time constant of its output"""
    hot_water_from: float = 165.0
    """°C at which it changes to hot water"""
    gas_below: float = 160.0
    """°C at which it changes back to gas"""
    standing_power: Annotated[NonNegativeFloat, Uncertain()] = 600.0
    """W of electricity while on"""
    tower_power: NonNegativeFloat = 0.02
    """W of electricity per W that the cooling tower rejects"""
    heater_capacity: Annotated[PositiveFloat, Uncertain()] = 22e3
    """W of heating in winter"""
    heater_efficiency: PositiveFloat = 0.9
    """heat per unit of gas in winter"""


@dataclass(frozen=True)
class ChillerPorts:
    hot: Stream
    cold: Stream
    temp_air: Expr
    running: Expr
    heating: Expr
    """1 while it works as a gas heater, 0 while it cools."""
    chilled_setpoint: Expr
    heating_setpoint: Expr
    loaded: Expr = 1.0
    """0 while there is too little load or water for it to stay at full output beyond a start."""


@dataclass(frozen=True)
class ChillerDuty:
    """Outlet temperatures, and powers in W."""

    hot_outlet: Expr
    cold_outlet: Expr
    cooling: Expr
    hot_water: Expr
    gas: Expr
    power_sum: Expr
    """What the cooling tower rejects (Rathod 2017, eq. 3.19)."""
    available: Expr
    """The most that it can be relied on for, whichever heat source it picks next."""


def heat_source(builder: ModelBuilder, chiller: Chiller, ports: ChillerPorts) -> Expr:
    """1 while the chiller chooses hot water, 0 while it burns gas."""
    hot = ports.hot
    fed = hot.flowing * (1 - ports.heating)
    return builder.latch(
        Sensor("chiller_source", "Heat that the chiller chose", choices=("gas", "hot water")),
        set_when=hot.temp >= chiller.hot_water_from,
        reset_when=ca.logic_or(hot.temp < chiller.gas_below, fed < 0.99),
        share=fed * ramp(hot.temp, chiller.gas_below, chiller.hot_water_from),
    )


def hot_water_capacity(hot_inlet: Expr, cold_outlet: Expr, temp_air: Expr) -> Expr:
    """Share of the rated cooling that hot water can drive; 1 at 180, 7 and 32 °C."""
    share = 1 + 0.02 * (hot_inlet - 180) + 0.04 * (cold_outlet - 7) - 0.02 * (temp_air - 32)
    return clip(share, 0, 1.15)


def conserving_chiller(
    builder: ModelBuilder,
    chiller: Chiller,
    ports: ChillerPorts,
    of_rated: Callable[[Expr, Expr], Expr] = lambda load, outlet: 1.0,
) -> ChillerDuty:
    """A proportional regulator, a capacity limit and a lag; driving heat is cooling over COP.

    `of_rated` scales the COP and the heater's efficiency, by share of full load and outlet in °C.
    """
    cold, hot = ports.cold, ports.hot
    on_hot_water = heat_source(builder, chiller, ports) * hot.flowing
    # At rest, offsets of the thermometers would look like cooling without gas. At a start, their
    # lags would look like a want of capacity.
    cop = chiller.cop * builder.unknown(
        Unknown("chiller_efficiency", "Chiller COP, of rated", PERCENT, low=0.4, high=1.6),
        shows=ports.running > 0,
    )
    capacity = chiller.capacity * builder.unknown(
        Unknown("chiller_capacity", "Chiller capacity, of rated", PERCENT, low=0.4, high=1.6),
        shows=ports.loaded,
    )

    # `extraction` is the heat taken from the distribution water: negative while heating.
    setpoint = blend(ports.heating, ports.chilled_setpoint, ports.heating_setpoint)
    low, high = -ports.heating * chiller.heater_capacity, (1 - ports.heating) * capacity
    gain = chiller.regulator_gain
    if builder.lumped:
        settled_gain = gain / (1 + cold.rise(gain))
        wanted = ports.running * clip(settled_gain * (cold.temp - setpoint), low, high)
        outlet = cold.temp - cold.rise(wanted)
    else:
        extraction = builder.state(State("chiller_extraction", initial=0.0, noise=500.0))
        outlet = cold.temp - cold.rise(extraction)
        wanted = ports.running * clip(gain * (outlet - setpoint), low, high)
    possible = ca.fmin(wanted, capacity * hot_water_capacity(hot.temp, outlet, ports.temp_air))
    target = blend(on_hot_water, wanted, possible)
    if builder.lumped:
        extraction, solar_cooling = target, on_hot_water * possible
    else:
        builder.rate(extraction, (target - extraction) / chiller.lag)
        solar_cooling = on_hot_water * extraction

    cooling, warming = (1 - ports.heating) * extraction, -ports.heating * extraction
    share = of_rated(cooling / capacity + warming / chiller.heater_capacity, outlet)
    cop *= share
    hot_water = solar_cooling / cop
    may_switch = hot.flowing * ramp(hot.temp, chiller.gas_below - 10, chiller.gas_below)
    hot_inlet = ca.fmax(hot.temp, chiller.gas_below)
    weakest = hot_water_capacity(hot_inlet, _WARMEST_OUTLET, ports.temp_air)
    gas_for_cooling = cooling / cop - hot_water
    return ChillerDuty(
        hot_outlet=hot.temp - hot.rise(hot_water),
        # When the flow stops the lag runs on, but no water gets colder than the refrigerant.
        cold_outlet=ca.fmax(cold.temp - cold.rise(extraction), ca.fmin(cold.temp, _REFRIGERANT)),
        cooling=cooling,
        hot_water=hot_water,
        gas=gas_for_cooling + warming / (share * chiller.heater_efficiency),
        power_sum=cooling + cooling / cop,
        available=ports.running * (high * blend(may_switch, 1, ca.fmin(weakest, 1)) - low),
    )


def electricity(chiller: Chiller, running: Expr, duty: ChillerDuty) -> Expr:
    """W, in the form of Rathod 2017, eq. 3.18."""
    return running * chiller.standing_power + chiller.tower_power * duty.power_sum
