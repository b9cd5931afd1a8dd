"""The plant's equations (Prud'homme and Gillet 2001, eq. 1 to 4), with buoyancy added."""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca

from plants.builder import ModelBuilder
from plants.components.flat_collector import FlatCollector
from plants.components.mantle import Mantle
from plants.components.stratified_tank import Passage, StratifiedTank
from plants.components.water import VOLUMETRIC_HEAT, Stream
from plants.expressions import Expr, ratio, smooth_max
from plants.model import Model, Resolution
from plants.signals import Signal
from plants.solar_hot_water import signals
from plants.solar_hot_water.disinfection import add_disinfection
from plants.solar_hot_water.parameters import Loop, Parameters
from plants.solar_hot_water.signals import ELEMENTS, NODES, SENSED, Commands, Outside
from plants.units import CELSIUS

_MANTLED = range(2, 12)
_VALVES = (2, 5, 8, 11)
"""The tank's nodes beside the mantle's four inlets."""
_LAYER_NOISE = 0.06
"""K in a minute. Real layers conduct and stir, which a filter that trusts them takes for draws."""
_TRICKLE = 15.0
"""W/K under which a steady pipe loses ever less. If a trickle lost all its heat, as it really
does, a stopped pump would be a local optimum of every plan."""


@dataclass(frozen=True)
class Conditions:
    """What the controller takes as fixed, and a plant in the field does not keep to."""

    cold_temp: Expr
    room_temp: Expr
    transmitted: Expr = 1.0
    """Share of the collector's optical efficiency that is left at the sun's angle."""
    inlet: int | Mapping[int, Expr] = NODES - 1
    """Where mains water enters the tank."""
    fittings: float = 0.0
    """W/K from the top layer to the room, besides the wall's."""
    pump_idle: float = 0.0
    """Share of the pump's rated power that it takes at any speed."""


def build(p: Parameters, resolution: Resolution) -> Model:
    return compose(ModelBuilder(resolution), p, Conditions(p.cold_temp, p.room_temp))


def compose(builder: ModelBuilder, p: Parameters, real: Conditions) -> Model:
    commands, outside = Commands(builder, p), Outside(builder, p)
    tank = _tank(builder, p)
    mantle_loss = _solar_loop(builder, p, tank, commands.pump_flow, outside, real)
    bare_loss = tank.lose(real.room_temp, [i for i in range(NODES) if i not in _MANTLED])
    through_fittings = real.fittings * (tank.temps[0] - real.room_temp)
    tank.heat(-through_fittings, [0])
    builder.power(
        "loss", "Heat lost by tank and mantle", bare_loss + mantle_loss + through_fittings
    )
    _taps(builder, p, tank, outside.draw, real)
    _electricity(builder, p, tank, commands, real.pump_idle)
    _reserve(builder, p, tank, outside.reserve)
    add_disinfection(builder, p.disinfection, tank)
    return builder.finish()


def _tank(builder: ModelBuilder, p: Parameters) -> StratifiedTank:
    mantle_capacity = p.mantle.node_mass * p.loop.specific_heat
    tank = StratifiedTank(
        builder,
        "store",
        p.tank,
        NODES,
        "tank",
        noise=_LAYER_NOISE,
        softness=0.6 if builder.lumped else 0.3,
        attached=dict.fromkeys(_MANTLED, mantle_capacity) if builder.lumped else None,
    )
    for name, node in SENSED.items():
        builder.output(signals.store_thermometer(name), tank.temps[node])
    return tank


def _solar_loop(
    builder: ModelBuilder,
    p: Parameters,
    tank: StratifiedTank,
    flow: Expr,
    outside: Outside,
    real: Conditions,
) -> Expr:
    """Collector, two pipes down, mantle, two pipes up. Returns the W that the mantle loses."""
    beside = {node: tank.temps[node] for node in _MANTLED}
    mantle = Mantle(builder, "mantle", p.mantle, p.loop.specific_heat, beside, "tank")
    absorbed = outside.collector_gain * outside.irradiance * real.transmitted
    collector = FlatCollector(
        builder, "collector", p.collector, "collector", absorbed, outside.temp_air
    )
    leaving = Stream(flow * p.loop.specific_heat, collector.temp)
    indoors = _pipe(builder, "pipe_3", p.loop, leaving, outside.temp_air)
    supply = _pipe(builder, "pipe_4", p.loop, indoors, real.room_temp)
    valves = tank.matching(supply.temp, _VALVES, softness=2.0 if builder.lumped else 0.5)
    cooled, loss = mantle.carry(supply, valves, real.room_temp)
    outdoors = _pipe(builder, "pipe_1", p.loop, cooled, real.room_temp)
    returning = _pipe(builder, "pipe_2", p.loop, outdoors, outside.temp_air)
    collector.carry(returning)
    builder.output(signals.loop_thermometer("mantle_outlet", "Mantle outlet"), cooled.temp)
    builder.output(signals.loop_thermometer("collector_outlet", "Collector"), collector.temp)
    builder.power("solar", "Solar heat", returning.heat_gained(indoors))
    return loss


def _pipe(builder: ModelBuilder, name: str, loop: Loop, inflow: Stream, around: Expr) -> Stream:
    """M c dT/dt = m c (Tin - T) + K (Taround - T), or its steady state in a lumped model."""
    if builder.lumped:
        rate = ca.sqrt(inflow.capacity_rate**2 + _TRICKLE**2)
        drop = loop.pipe_loss / (rate + loop.pipe_loss) * (inflow.temp - around)
        builder.boundary(-inflow.capacity_rate * drop)
        return inflow.at(inflow.temp - drop)
    temp = builder.node(name, loop.pipe_mass * loop.specific_heat, "collector", noise=0.2)
    gain = loop.pipe_loss * (around - temp)
    builder.heat(temp, inflow.capacity_rate * (inflow.temp - temp) + gain)
    builder.boundary(gain)
    return inflow.at(temp)


def _taps(
    builder: ModelBuilder, p: Parameters, tank: StratifiedTank, draw: Expr, real: Conditions
) -> None:
    """A mixing valve takes just enough from the top, and mains water replaces it."""
    wanted, rise = p.tap_temp - real.cold_temp, tank.temps[0] - real.cold_temp
    if builder.lumped:
        # A plan pays for the whole load even from a tank that is too cool. That moves the
        # valve's kink far from where plans run, and they gain nothing by falling short.
        share = wanted / smooth_max(rise, wanted / 2, 0.5)
        short = smooth_max(wanted - rise, 0, 0.2)
    else:
        share, short = wanted / ca.fmax(rise, wanted), ca.fmax(wanted - rise, 0)
    mains = Stream(VOLUMETRIC_HEAT * draw * share, real.cold_temp)
    (hot,) = tank.carry(Passage(mains, enters=real.inlet, leaves=0))
    load = mains.heat_gained(hot)
    builder.boundary(-load)
    builder.power("load", "Heat to the taps", load)
    builder.power("shortfall", "Heat that the taps lack", VOLUMETRIC_HEAT * draw * short)


def _reserve(builder: ModelBuilder, p: Parameters, tank: StratifiedTank, volume: Expr) -> None:
    """The hotter the top, the less of it the mixing valve takes. It ends near the tap's °C."""
    mean_top = (ca.fmax(tank.temps[0], p.tap_temp) + p.tap_temp) / 2
    taken = volume * (p.tap_temp - p.cold_temp) / (mean_top - p.cold_temp)
    signal = Signal("reserve_temp", "Top of the store, were the reserve drawn", CELSIUS)
    builder.output(signal, tank.top_after(taken, p.cold_temp))


def _electricity(
    builder: ModelBuilder, p: Parameters, tank: StratifiedTank, commands: Commands, pump_idle: float
) -> None:
    for name, nodes in ELEMENTS.items():
        tank.heat(commands.elements[name], nodes)
    heating = sum(commands.elements.values())
    speed = commands.pump_flow / p.loop.rated_flow
    pumping = p.loop.rated_power * ((1 - pump_idle) * speed**3 + pump_idle * (speed > 0))
    builder.power("heater_power", "Power of the elements", heating)
    builder.power("pump_power", "Power of the pump", pumping)
    builder.purchase("electricity", heating + pumping)


def indicators(kwh: Mapping[str, float]) -> dict[str, float | None]:
    """The two solar fractions of Prud'homme and Gillet 2001, and the share of the load short."""
    return {
        "solar_fraction_f1": ratio(kwh["solar"], kwh["load"] + kwh["loss"]),
        "solar_fraction_f2": ratio(kwh["solar"], kwh["load"]),
        "load_short_share": ratio(kwh["shortfall"], kwh["load"] + kwh["shortfall"]),
    }
