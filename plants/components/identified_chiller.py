"""The chiller and user as Rathod 2017 fitted them (table 4.1, eq. 4.18), each behind a lag.

The fits hold near one summer operating point and do not conserve energy. They are here to
reproduce that work; an optimiser would exploit them.
"""

from plants.builder import ModelBuilder
from plants.components.absorption_chiller import (
    GAS_HEATING_VALUE,
    Chiller,
    ChillerDuty,
    ChillerPorts,
    heat_source,
)
from plants.components.water import VOLUMETRIC_HEAT, Stream
from plants.expressions import Expr, blend, clip
from plants.model import State
from plants.rigs import StaticFit
from plants.settings import Settings


class OutletFit(StaticFit):
    hot_inlet: float = 0.0
    """K per K of the driving water"""
    cold_inlet: float = 0.0
    """K per K of the returning chilled water"""
    temp_air: float = 0.0
    """K per K of outdoor air"""
    hot_flow: float = 0.0
    """K per m³/s"""
    cold_flow: float = 0.0
    """K per m³/s"""
    gas_flow: float = 0.0
    """K per Nm³/s"""


class ChillerFits(Settings):
    """The published ones, until `heathelm calibrate --black-box` replaces them."""

    hot_outlet: OutletFit = OutletFit(
        hot_inlet=0.9052, cold_inlet=-0.0521, temp_air=0.2628, hot_flow=1.62e4, cold_flow=-8710
    )
    """The temperature at which the driving water leaves."""
    cold_outlet: OutletFit = OutletFit(
        hot_inlet=-0.0038,
        cold_inlet=0.8849,
        temp_air=0.039,
        hot_flow=-147.63,
        cold_flow=-1400,
        gas_flow=-0.3971 * 3600,
    )
    """The temperature at which the chilled water leaves."""


def identified_chiller(
    builder: ModelBuilder, chiller: Chiller, ports: ChillerPorts, fits: ChillerFits
) -> ChillerDuty:
    hot, cold, air = ports.hot, ports.cold, ports.temp_air
    hot_flow, cold_flow = hot.capacity_rate / VOLUMETRIC_HEAT, cold.capacity_rate / VOLUMETRIC_HEAT
    hot_drop = builder.state(State("chiller_hot_drop", initial=0.0, noise=0.5))
    cold_drop = builder.state(State("chiller_cold_drop", initial=0.0, noise=0.2))
    hot_outlet, cold_outlet = hot.temp - hot_drop, cold.temp - cold_drop

    wanted = chiller.regulator_gain * (cold_outlet - ports.chilled_setpoint)
    burning = ports.running * (1 - heat_source(builder, chiller, ports))
    gas = burning * clip(wanted, 0, chiller.capacity) / chiller.cop
    gas_flow = gas / GAS_HEATING_VALUE

    def steady(fit: OutletFit) -> Expr:
        temps = fit.hot_inlet * hot.temp + fit.cold_inlet * cold.temp + fit.temp_air * air
        flows = fit.hot_flow * hot_flow + fit.cold_flow * cold_flow + fit.gas_flow * gas_flow
        return fit.offset + temps + flows

    hot_fit, cold_fit = steady(fits.hot_outlet), steady(fits.cold_outlet)
    hot_lag, cold_lag = fits.hot_outlet.lag or chiller.lag, fits.cold_outlet.lag or chiller.lag
    hot_target = ports.running * hot.flowing * (hot.temp - hot_fit)
    builder.rate(hot_drop, (hot_target - hot_drop) / hot_lag)
    builder.rate(cold_drop, (ports.running * (cold.temp - cold_fit) - cold_drop) / cold_lag)

    cooling, hot_water = cold.capacity_rate * cold_drop, hot.capacity_rate * hot_drop
    power_sum, available = cooling + gas + hot_water, ports.running * chiller.capacity
    return ChillerDuty(hot_outlet, cold_outlet, cooling, hot_water, gas, power_sum, available)


def identified_user(inflow: Stream, demand: Expr) -> Stream:
    """The water that the user returns, for a cooling demand in W."""
    return inflow.at(blend(inflow.flowing, inflow.temp, 0.8661 * inflow.temp + 3e-4 * demand))
