"""The plant's equations (van Delft 1989, chapter 3). Only the tank and the ground have states."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from plants.builder import ModelBuilder
from plants.components import water
from plants.components.ground_store import PROBES, SECTORS, GroundStore
from plants.components.heat_source import steady_collector
from plants.components.stratified_tank import Passage, StratifiedTank, Vessel
from plants.components.water import Stream
from plants.expressions import Expr, ramp, ratio
from plants.model import LoadTerm, Model, Resolution
from plants.seasonal_storage.houses import Demand, demand_for, steady_load
from plants.seasonal_storage.parameters import SPECIFIC_HEAT, Parameters
from plants.seasonal_storage.signals import TANK_SENSORS, Commands, Outside, heat_meter, thermometer
from plants.seasonal_storage.supply import Supply
from plants.signals import Signal
from plants.units import CELSIUS

_OPENS_OVER = 0.3
"""K by which the tank's top is warmer than the return when the bypass has closed fully."""
_PROBE_NAMES = {
    "ground_inner": "Ground, inner sector",
    "ground_middle": "Ground, middle sector",
    "ground_outer": "Ground, outer sector",
    "soil_2": "Soil beside the store",
}


def build(p: Parameters, resolution: Resolution) -> Model:
    return Equations(ModelBuilder(resolution), p).model()


class Equations:
    def __init__(self, builder: ModelBuilder, p: Parameters) -> None:
        self._builder, self._p = builder, p
        self._commands, self._outside = Commands(builder, p), Outside(builder)
        self._tank = _tank(builder, p)
        load = steady_load(p.houses, self._outside.temp_air, self._outside.demand_factor)
        builder.load(LoadTerm("demand", "Heat to the houses", load, "demand_factor", ("demand",)))

    def model(self) -> Model:
        builder, p, design = self._builder, self._p, self._p.design
        commands, outside, tank = self._commands, self._outside, self._tank
        absorbed = p.optical_efficiency * outside.collector_gain * outside.irradiance
        collector = steady_collector(
            design.collector_area,
            self._collector_loss(),
            absorbed,
            outside.temp_air,
            commands.capacity_rate,
        )
        supply = Supply(builder, p, commands, tank.temps[-1], self._derating())
        supply.draw_on("solar", collector)
        ground = (
            GroundStore(builder, p.soil, commands.sector_rates) if design.ground_store else None
        )
        if ground:
            supply.draw_on("ground", ground.source)
            supply.charge(collector, ground.source)
            ground.carry(*supply.through_ground)
        demand = demand_for(p.houses, self._load())
        from_tank = _exchange(tank, supply.to_tank, _return_water(p, demand, tank.temps[0]))
        builder.boundary(supply.taken["solar"])
        builder.boundary(p.heat_pump.recovered * supply.engine_gas)
        builder.boundary(-from_tank)
        builder.power(
            "sunlight", "Sun on the collectors", design.collector_area * outside.irradiance
        )
        _report_supply(builder, p, supply, boiler_heat=demand.heat - from_tank)
        _report_demand(builder, p, demand)
        _report_ground(builder, p, supply, ground)
        return builder.finish()

    def _collector_loss(self) -> Expr:
        """W/(m² K)"""
        return self._p.design.collector_loss

    def _derating(self) -> Expr:
        """A factor on the heat pump's efficiency."""
        return 1.0

    def _load(self) -> Expr:
        return steady_load(self._p.houses, self._outside.temp_air, self._outside.demand_factor)


def _tank(builder: ModelBuilder, p: Parameters) -> StratifiedTank:
    mass = p.design.tank_mass * SPECIFIC_HEAT / water.SPECIFIC_HEAT
    vessel, nodes = Vessel(mass=mass, node_loss=0, mixing_s=1800), p.tank_nodes
    tank = StratifiedTank(builder, "tank", vessel, nodes, "tank", noise=0.03, softness=1.0)
    heights = (np.arange(nodes) + 0.5) / nodes
    for i, name in enumerate(TANK_SENSORS):
        weights = [np.interp((i + 0.5) / len(TANK_SENSORS), heights, row) for row in np.eye(nodes)]
        reading = sum(float(w) * temp for w, temp in zip(weights, tank.temps, strict=True))
        builder.output(thermometer(name, f"Tank, sensor {i + 1} from the top", 0.1), reading)
    builder.output(Signal("tank_mean", "Tank, mean", CELSIUS), sum(tank.temps) / nodes)
    return tank


def _return_water(p: Parameters, demand: Demand, top: Expr) -> Stream:
    """What a mixing valve sends through the tank: just enough, and nothing if that is colder."""
    lift, wanted = top - demand.return_temp, demand.supply_temp - demand.return_temp
    share = wanted / ca.fmax(ca.fmax(lift, wanted), _OPENS_OVER) * ramp(lift, 0, _OPENS_OVER)
    return Stream(SPECIFIC_HEAT * p.houses.flow * share, demand.return_temp)


def _exchange(tank: StratifiedTank, heated: list[Stream], returning: Stream) -> Expr:
    """Each stream enters at the level of its own temperature. Returns the W for the houses."""
    levels = range(len(tank.temps))
    charging = [Passage(s, tank.matching(s.temp, levels), leaves=levels[-1]) for s in heated]
    drawing = Passage(returning, tank.matching(returning.temp, levels), leaves=0)
    return returning.heat_gained(tank.carry(drawing, *charging)[0])


def _report_supply(builder: ModelBuilder, p: Parameters, supply: Supply, boiler_heat: Expr) -> None:
    if not builder.lumped:
        boiler_heat *= boiler_heat > 1e-6  # or rounding shows an idle boiler as running
    boiler_gas = boiler_heat / p.boiler_efficiency
    builder.power("collected", "Heat from the collectors", supply.taken["solar"])
    builder.power("heat_pump_heat", "Heat from the heat pump", supply.heat_pump_heat)
    builder.power("engine_gas", "Gas for the heat pump", supply.engine_gas)
    builder.power("boiler_heat", "Heat from the boiler", boiler_heat)
    builder.power("boiler_gas", "Gas for the boiler", boiler_gas)
    builder.output(thermometer("brine", "Evaporator outlet, lowest"), supply.brine)
    builder.purchase("gas", supply.engine_gas + boiler_gas)
    pumping = p.pump_coefficient * supply.commands.flow**3 * supply.pumps_running
    builder.purchase("electricity", pumping, "Electricity for the pumps")


def _report_demand(builder: ModelBuilder, p: Parameters, demand: Demand) -> None:
    builder.output(heat_meter(p), demand.heat)
    builder.output(thermometer("supply_temp", "Supply to the houses"), demand.supply_temp)
    builder.output(thermometer("return_temp", "Return from the houses"), demand.return_temp)


def _report_ground(
    builder: ModelBuilder, p: Parameters, supply: Supply, ground: GroundStore | None
) -> None:
    builder.power("ground_in", "Heat into the ground", supply.charged)
    builder.power("ground_out", "Heat out of the ground", supply.taken["ground"])
    builder.power("ground_loss", "Heat that leaks from the sectors", ground.loss if ground else 0)
    mean = ground.mean(*SECTORS) if ground else p.soil.undisturbed
    builder.output(Signal("ground_mean", "Ground, mean of the sectors", CELSIUS), mean)
    for zone in PROBES:
        error = 0.5 if zone in SECTORS else 2.0
        sensor = thermometer(zone, _PROBE_NAMES[zone], error if ground else None)
        builder.output(sensor, ground.probe(zone) if ground else p.soil.undisturbed)


def indicators(kwh: Mapping[str, float]) -> dict[str, float | None]:
    """Figures of merit."""
    return {
        "heat_pump_cop": ratio(kwh["heat_pump_heat"], kwh["engine_gas"]),
        "collector_efficiency": ratio(kwh["collected"], kwh["sunlight"]),
        "boiler_share": ratio(kwh["boiler_heat"], kwh["demand"]),
        "ground_in_mwh": kwh["ground_in"] / 1e3,
        "ground_out_mwh": kwh["ground_out"] / 1e3,
        "ground_change_mwh": (kwh["ground_in"] - kwh["ground_out"] - kwh["ground_loss"]) / 1e3,
    }
