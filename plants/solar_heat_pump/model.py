"""Two mixed tanks, bilinear in the commands (Le 1982, eq. 2.2-2 to 2.2-14).

    C dTh/dt = P COP - Qhot + Qmix - a (Th - Ta)
    C dTc/dt = Qsolar - Qevaporator - Qdirect - Qmix - a (Tc - Ta)

Three local loops are a part of the plant: the collector's differential thermostat, the house's
thermostat with its heater, and the heat pump's choice of source.
"""

from collections.abc import Mapping

import casadi as ca

from plants.builder import ModelBuilder
from plants.expressions import Expr, blend, clip, ramp, ratio, smooth_max, smooth_step
from plants.model import LoadTerm, Model, Resolution
from plants.signals import Signal
from plants.solar_heat_pump.parameters import Parameters
from plants.solar_heat_pump.signals import Commands, Outside, thermometer

_CHANGEOVER = 0.05
"""K on either side of the air's temperature, within which the two sources share the time."""
_PLANNED_CHANGEOVER_S = 7200.0
"""In plans that band is what so long at full power does to a tank, so long steps can be solved."""
_MOST_BENT = 1.4
"""Of the greatest lift. The straight line ends about there, and the COP must not rise again."""
_SUN_ROUNDING = 10.0
"""W/m²"""
_SUPPLY_ROUNDING = 0.15
"""K"""


def build(p: Parameters, resolution: Resolution) -> Model:
    return Equations(ModelBuilder(resolution), p).model()


class Equations:
    def __init__(self, builder: ModelBuilder, p: Parameters) -> None:
        self._builder, self._p = builder, p
        self.commands, self._outside = Commands(builder, p), Outside(builder, p.map_errors)
        self._hot = builder.node("hot_tank", p.tank_capacity, "hot", noise=0.02)
        self._cold = builder.node("cold_tank", p.tank_capacity, "cold", noise=0.05)
        builder.output(thermometer("hot_tank", "Hot tank"), self._hot)
        builder.output(thermometer("cold_tank", "Cold tank"), self._cold)
        # Called on this class, as the house of the field has states and this term may have none.
        load = Equations._load(self)
        builder.load(LoadTerm("load", "Heat to the house", load, "load_factor", stores=("hot",)))

    def model(self) -> Model:
        self.collect()
        self.pump_heat()
        self.mix()
        self.lose()
        heater = self.heat_house()
        self._builder.purchase("electricity", self.commands.heat_pump + heater)
        return self._builder.finish()

    def collect(self) -> None:
        collector, outside = self._p.collector, self._outside
        absorbed = collector.absorbed * outside.collector_gain * outside.irradiance
        net = absorbed - self._collector_loss(self._cold - outside.temp_air)
        offer = collector.area * collector.heat_removal * self._positive(net, _SUN_ROUNDING)
        solar = self.commands.collecting * offer
        self._exchange(self._cold, solar)
        self._builder.power("solar", "Heat from the collector", solar)

    def pump_heat(self) -> None:
        builder, power = self._builder, self.commands.heat_pump
        from_tank = self._tank_share()
        source = blend(from_tank, self._outside.temp_air, self._cold)
        cop = self._cop(self._hot - source, from_tank)
        evaporator = power * (cop - 1)
        self._exchange(self._hot, power * cop)
        self._exchange(self._cold, -from_tank * evaporator)
        builder.output(Signal("cop", "Heat pump's COP"), cop)
        builder.power("compressor", "Power of the heat pump", power)
        builder.power("condenser", "Heat from the heat pump", power * cop)
        builder.power("tank_heat", "Heat pumped from the cold tank", from_tank * evaporator)
        builder.power("air_heat", "Heat pumped from outdoor air", (1 - from_tank) * evaporator)

    def mix(self) -> None:
        rate = self.commands.mixing * self._p.tank_capacity / self._p.tanks.turnover_s
        carried = rate * (self._cold - self._hot)
        self._builder.heat(self._hot, carried)
        self._builder.heat(self._cold, -carried)
        self._builder.power("mixed", "Heat mixed into the hot tank", carried)

    def lose(self) -> None:
        tanks, air = (self._hot, self._cold), self._outside.temp_air
        losses = [self._p.tanks.loss_rate * (tank - air) for tank in tanks]
        for tank, loss in zip(tanks, losses, strict=True):
            self._exchange(tank, -loss)
        self._builder.power("loss", "Heat lost by the tanks", sum(losses))

    def heat_house(self) -> Expr:
        """The cold tank first, if its valve is open, then the hot one. Returns the heater's W."""
        builder, load = self._builder, self._load()
        direct = self.commands.direct * self._served(load, self._cold)
        from_hot = self._served(load - direct, self._hot)
        self._exchange(self._cold, -direct)
        self._exchange(self._hot, -from_hot)
        heater = load - direct - from_hot
        builder.power("load", "Heat to the house", load)
        builder.power("direct_heat", "Heating from the cold tank", direct)
        builder.power("hot_heat", "Heating from the hot tank", from_hot)
        builder.power("heater", "Power of the heater", heater)
        return heater

    def _collector_loss(self, excess: Expr) -> Expr:
        """W/m² at so many K above the air."""
        return self._p.collector.loss_coefficient * excess

    def _cop(self, lift: Expr, from_tank: Expr) -> Expr:
        machine, real = self._p.heat_pump, self._outside
        bent = real.cop_bend * clip(lift / machine.max_lift, 0, _MOST_BENT) ** 2
        return real.cop_level * machine.cop(lift) + bent

    def _load(self) -> Expr:
        return self._outside.load_factor * self._p.house.load(self._outside.temp_air)

    def _served(self, demand: Expr, tank: Expr) -> Expr:
        """As much of the demand as the loop can take from this tank."""
        house = self._p.house
        above, needed = tank - house.temp, demand / house.coupling
        spare = self._positive(above - needed, _SUPPLY_ROUNDING)
        return house.coupling * (self._positive(above, _SUPPLY_ROUNDING) - spare)

    def _tank_share(self) -> Expr:
        """Of the time, in which the cold tank is the heat pump's source."""
        p, lead = self._p, self._cold - self._outside.temp_air
        if not p.heat_pump.air_source:
            return 1.0
        if self._builder.lumped:
            width = p.heat_pump.max_power * _PLANNED_CHANGEOVER_S / p.tank_capacity
            return smooth_step(lead, width)
        return ramp(lead, -_CHANGEOVER, _CHANGEOVER)

    def _positive(self, value: Expr, rounding: float) -> Expr:
        """Plans see a round corner: the optimum lies on one, and idle commands keep a slope."""
        return smooth_max(value, 0, rounding) if self._builder.lumped else ca.fmax(value, 0)

    def _exchange(self, tank: Expr, watts: Expr) -> None:
        self._builder.heat(tank, watts)
        self._builder.boundary(watts)


def indicators(kwh: Mapping[str, float]) -> dict[str, float | None]:
    """`load_saving` is the saving of Le 1982: the share of the load that is not bought."""
    return {
        "load_saving": ratio(kwh["load"] - kwh["electricity"], kwh["load"]),
        "heat_pump_cop": ratio(kwh["condenser"], kwh["compressor"]),
        "heater_share": ratio(kwh["heater"], kwh["load"]),
        "air_source_share": ratio(kwh["air_heat"], kwh["air_heat"] + kwh["tank_heat"]),
    }
