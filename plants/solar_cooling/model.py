"""The two circuits, composed from components.

hot   collector > hot tank > (cold tank, in winter) > chiller > pump > collector
cold  chiller > cold tank > user > chiller
"""

from collections.abc import Mapping
from dataclasses import replace

import casadi as ca

from plants import units
from plants.builder import ModelBuilder
from plants.components import absorption_chiller, air_handler, trough, valve
from plants.components.absorption_chiller import ChillerDuty, ChillerPorts
from plants.components.identified_chiller import identified_chiller, identified_user
from plants.components.pipe import PipeRun
from plants.components.pressure import pressure
from plants.components.tank import MixedTank
from plants.components.water import VOLUMETRIC_HEAT, Stream
from plants.expressions import Expr, blend, ratio
from plants.model import LoadTerm, Model, Resolution
from plants.signals import Signal, Unknown
from plants.solar_cooling.parameters import Bursts, Parameters
from plants.solar_cooling.signals import (
    Commands,
    Outside,
    electricity_meter,
    flow_meter,
    gas_meter,
    gauge,
    thermometer,
)

# The chiller's switching sends fronts of some 15 K round the hot loop, which coarse cells smear.
_HOT_ERROR, _HOT_NOISE = 1.5, 1.5
_COLD_ERROR, _COLD_NOISE = 0.15, 0.1
_TANK_ERROR = 0.02
_LOADED = 0.35
"""Share of the chiller's rating: just under the least capacity that the filter may find."""


def build(p: Parameters, resolution: Resolution) -> Model:
    return Composition(p, ModelBuilder(resolution)).compose()


class Composition:
    def __init__(self, p: Parameters, builder: ModelBuilder) -> None:
        self.p, self.builder = p, builder
        self.u, self.d = Commands(builder, p), Outside(builder, p)
        self.hot_flow = self.u.pump_flow * self.d.mains
        self.cold_flow = p.cold_flow * self.u.cold_pump * self.d.mains
        self.running = self.u.chiller * self.d.mains
        self.indoor = blend(self.u.heating, p.building.summer_indoor, p.building.winter_indoor)
        self.hot_tank = MixedTank(builder, "hot_tank", p.hot_tank, "hot_tank", self.d.temp_air)
        self.cold_tank = MixedTank(builder, "cold_tank", p.cold_tank, "cold_tank", self.indoor)

    def compose(self) -> Model:
        p, u, lengths = self.p, self.u, self.p.lengths
        receiver = self._receiver()
        to_hot_tank = self._hot_pipe("pipe1", lengths.collector_to_tank, receiver.outflow)
        from_hot_tank = self.hot_tank.carry(to_hot_tank, u.hot_tank_valve)
        piped = self._hot_pipe("pipe2", lengths.tank_to_chiller, from_hot_tank)
        to_chiller = self.cold_tank.carry(piped, u.winter_valve)

        supply_pipe = self._cold_run("pipe5", lengths.tank_to_user, least_cells=1)
        supply = Stream(VOLUMETRIC_HEAT * self.cold_flow, supply_pipe.outlet_temp)
        returned = self._user(supply)
        to_cool = self._cold_run("pipe6", lengths.user_to_chiller).carry(returned, self.indoor)

        duty = self._chiller(valve.branch(u.chiller_valve, to_chiller), to_cool)
        from_chiller = valve.rejoin(u.chiller_valve, to_chiller, duty.hot_outlet)
        to_collector = self._hot_pipe("pipe3", lengths.chiller_to_collector, from_chiller)
        receiver.feed(to_collector)

        chilled = to_cool.at(duty.cold_outlet)
        to_cold_tank = self._cold_run("pipe4", lengths.chiller_to_tank).carry(chilled, self.indoor)
        from_cold_tank = self.cold_tank.carry(to_cold_tank, u.cold_tank_valve)
        supply_pipe.carry(from_cold_tank, self.indoor)

        for name, description, temp, error in (
            ("collector_inlet", "Collector inlet", to_collector.temp, _HOT_ERROR),
            ("collector_outlet", "Collector outlet", receiver.outflow.temp, _HOT_ERROR),
            ("hot_tank_inlet", "Before the hot tank", to_hot_tank.temp, _HOT_ERROR),
            ("hot_tank", "Hot tank", self.hot_tank.temp, _TANK_ERROR),
            ("hot_tank_outlet", "After the hot tank", from_hot_tank.temp, None),
            ("chiller_hot_inlet", "Hot water to the chiller", to_chiller.temp, _HOT_ERROR),
            ("chiller_hot_outlet", "Hot water from the chiller", from_chiller.temp, None),
            ("chiller_cold_inlet", "Return at the chiller", to_cool.temp, _COLD_ERROR),
            ("chiller_cold_outlet", "Water from the chiller", chilled.temp, _COLD_ERROR),
            ("cold_tank_inlet", "Before the cold tank", to_cold_tank.temp, _COLD_ERROR),
            ("cold_tank", "Cold tank", self.cold_tank.temp, _TANK_ERROR),
            ("cold_tank_outlet", "After the cold tank", from_cold_tank.temp, None),
            ("supply", "Supply to the user", supply.temp, _COLD_ERROR),
            ("user_return", "Return from the user", returned.temp, _COLD_ERROR),
        ):
            self.builder.output(thermometer(name, description, error), temp)
        self._hydraulics(receiver.mean_temp)
        self._energy(duty)
        self._reserve(duty, supply)
        self.builder.power(
            "solar_yield", "Heat from the collector", to_collector.heat_gained(receiver.outflow)
        )
        self.builder.power(
            "solar_heating", "Solar heat to the distribution", -piped.heat_gained(to_chiller)
        )
        if p.variant == "identified":
            self._published_cost(duty)
        return replace(self.builder.finish(), implicit_if_stiff=True)

    def _cells(self, length: float) -> int:
        cells = self.p.cells
        if self.builder.lumped:
            return 0
        fine = self.builder.resolution is Resolution.FINE
        return max(1, round(length / (cells.fine_length if fine else cells.coarse_pipe_length)))

    def _hot_pipe(self, name: str, length: float, inflow: Stream) -> Stream:
        cells = self._cells(length)
        run = PipeRun(self.builder, name, self.p.hot_pipe, length, cells, "hot_loop", _HOT_NOISE)
        return run.carry(inflow, self.d.temp_air)

    def _cold_run(self, name: str, length: float, least_cells: int = 0) -> PipeRun:
        cells = max(self._cells(length), least_cells)
        return PipeRun(self.builder, name, self.p.cold_pipe, length, cells, "pipework", _COLD_NOISE)

    def _receiver(self) -> trough.Receiver:
        builder, p, d = self.builder, self.p, self.d
        efficiency = builder.unknown(
            Unknown(
                "collector_efficiency", "Optical efficiency, of rated", units.PERCENT, low=0, high=2
            )
        )
        loss_factor = builder.unknown(
            Unknown("collector_loss", "Receiver loss, of rated", units.PERCENT, low=0.3, high=3)
        )
        coarse = builder.resolution is Resolution.COARSE
        focused = trough.focus(self.u.collector, d.stow_offset) * d.irradiance
        return trough.Receiver(
            builder,
            p.collector,
            p.cells.coarse_receiver_cells if coarse else self._cells(p.collector.length),
            "hot_loop",
            capacity_rate=VOLUMETRIC_HEAT * self.hot_flow,
            beam=efficiency * d.lit_share * focused,
            temp_air=d.temp_air,
            loss_factor=loss_factor,
        )

    def _user(self, supply: Stream) -> Stream:
        builder, building, d = self.builder, self.p.building, self.d
        heats = self.u.heating
        scale = builder.unknown(
            Unknown(
                "demand_scale", "Demand, of expected", units.PERCENT, low=0.1, high=4, wears=False
            )
        )
        extra = builder.unknown(
            Unknown(
                "extra_demand",
                "Demand that the weather does not explain",
                units.KILOWATT,
                nominal=0,
                spread=1500,
                memory_s=3600,
            )
        )
        cooling = air_handler.cooling_demand(building, d.irradiance, d.temp_air)
        cooling = scale * cooling + extra
        heating = scale * air_handler.heating_demand(building, d.temp_air) + extra
        for name, watts, season in (("cooling", cooling, "summer"), ("heating", heating, "winter")):
            builder.load(LoadTerm(name, f"Demand for {name}", watts, "extra_demand", season=season))
        cooling, heating = self._demands((1 - heats) * cooling, heats * heating)
        if self.p.variant == "identified":
            returned = identified_user(supply, cooling)
        else:
            returned = air_handler.air_handler(supply, cooling, heating)
        taken = supply.heat_gained(returned)
        builder.boundary(taken)
        self._condition_rooms(taken)
        builder.power("cooling_demand", "Cooling demand", cooling)
        builder.power("heating_demand", "Heating demand", heating)
        builder.power("cooling_delivered", "Cooling delivered", (1 - heats) * taken)
        builder.power("heating_delivered", "Heating delivered", -heats * taken)

        # Demand begins with the first beam or warm hour, which no forecast times exactly.
        doubt, unexplained = 0.7, extra > 1000
        may_cool = ca.fmax(d.daylight, d.temp_air > building.cooling_above - doubt)
        if self.p.bursts:
            may_cool = 1  # a building gives off the day's heat until late, too slowly to measure
        may_heat = d.temp_air < building.heating_below + doubt
        builder.output(
            Signal("demand_possible", "Demand may come at any moment", choices=("no", "yes")),
            ca.fmax(blend(heats, may_cool, may_heat), unexplained),
        )
        self.demand, self.taken = cooling + heating, taken
        return returned

    def _demands(self, cooling: Expr, heating: Expr) -> tuple[Expr, Expr]:
        """What the air handler asks for, from the building's loads. All in W."""
        return cooling, heating

    def _condition_rooms(self, taken: Expr) -> None:
        """Hears the W that the water takes from the rooms, which have no state here."""

    def _of_rated(self, load: Expr, outlet: Expr) -> Expr:
        return 1.0

    def _chiller(self, hot: Stream, cold: Stream) -> ChillerDuty:
        u = self.u
        ports = ChillerPorts(
            hot,
            cold,
            self.d.temp_air,
            self.running,
            u.heating,
            u.chilled_setpoint,
            u.heating_setpoint,
            loaded=ca.logic_or(
                u.cold_tank_valve > 0.9, self.demand > _LOADED * self.p.chiller.capacity
            ),
        )
        if self.p.variant == "identified":
            duty = identified_chiller(self.builder, self.p.chiller, ports, self.p.identified)
        else:
            duty = absorption_chiller.conserving_chiller(
                self.builder, self.p.chiller, ports, self._of_rated
            )
        self.builder.boundary(hot.heat_gained(hot.at(duty.hot_outlet)))
        self.builder.boundary(cold.heat_gained(cold.at(duty.cold_outlet)))
        return duty

    def _hydraulics(self, hot_mean: Expr) -> None:
        builder, p, d = self.builder, self.p, self.d
        builder.output(flow_meter("hot_flow", "Hot flow", p.max_flow), self.hot_flow)
        builder.output(flow_meter("cold_flow", "Distribution flow", p.cold_flow), self.cold_flow)
        for name, description, head_left in (
            ("collector_inlet_pressure", "Before the collector", 0.75),
            ("collector_outlet_pressure", "After the collector", 0.6),
            ("hot_tank_pressure", "After the hot tank", 0.5),
            ("hot_pressure", "After the chiller, at the pump's suction", 0.0),
        ):
            share = self.hot_flow / p.max_flow
            value = pressure(p.hot_circuit, hot_mean, share, head_left, d.hot_tightness)
            builder.output(gauge(name, description, p.hot_circuit), value)
        for name, description, head_left in (
            ("chiller_outlet_pressure", "Distribution, after the chiller", 0.75),
            ("supply_pressure", "Distribution, before the user", 0.5),
            ("cold_pressure", "Distribution, at the pump's suction", 0.0),
        ):
            share = self.cold_flow / p.cold_flow
            temp = self.cold_tank.temp
            value = pressure(p.cold_circuit, temp, share, head_left, d.cold_tightness)
            builder.output(gauge(name, description, p.cold_circuit), value)

    def _energy(self, duty: ChillerDuty) -> None:
        builder, p = self.builder, self.p
        electricity = p.pump_energy * self.hot_flow
        electricity += absorption_chiller.electricity(p.chiller, self.running, duty)
        # A change of duty leaves the chiller's lag running the wrong way, which returns no gas.
        # The filter keeps the slope at zero, or it could not learn from an idle burner.
        gas = duty.gas if builder.resolution is Resolution.COARSE else ca.fmax(duty.gas, 0)
        builder.purchase("gas", gas)
        builder.purchase("electricity", electricity)
        builder.power("chiller_cooling", "Cooling by the chiller", duty.cooling)
        builder.power("solar_drive", "Solar heat to the chiller", duty.hot_water)
        builder.power("power_sum", "Heat rejected by the cooling tower", duty.power_sum)
        builder.output(gas_meter(p), gas / absorption_chiller.GAS_HEATING_VALUE)
        builder.output(electricity_meter(p), electricity)

    def _reserve(self, duty: ChillerDuty, supply: Stream) -> None:
        """With the tank bypassed only the pipes hold heat, so any shortfall is felt at once."""
        short = self.demand * (1 + self.p.reserve_share) + self.p.reserve - duty.available
        uncovered = (1 - self.u.cold_tank_valve) * short
        if self.p.bursts:
            uncovered = self._uncovered_in_bursts(self.p.bursts, short, supply)
        self.builder.output(
            Signal("uncovered", "Demand and reserve that nothing backs", units.KILOWATT), uncovered
        )

    def _uncovered_in_bursts(self, bursts: Bursts, short: Expr, supply: Stream) -> Expr:
        """A chiller that rests is itself the reserve, and the supply's limit says when it starts.

        Cold in the pipes bridges a spell on hot water, in which the chiller is weaker than on gas.
        """
        p, u = self.p, self.u
        exposed = (1 - u.cold_tank_valve) * ca.fmax(u.chiller, u.heating)
        length = p.lengths.chiller_to_tank + p.lengths.tank_to_user + p.lengths.user_to_chiller
        chilled = (1 - u.heating) * ca.fmax(bursts.chilled_below - supply.temp, 0)
        in_pipes = VOLUMETRIC_HEAT * p.cold_pipe.flow_area * length * chilled / bursts.spell_s
        short -= in_pipes
        # An overload shows in the supply. Counted here too, it would pay a plan to stop chilling.
        uncovered = exposed * blend(u.heating, ca.fmin(short, p.reserve), short)
        # Nor may a plan shed load by resting until the water is too warm to cool with.
        return uncovered + (1 - u.chiller) * (1 - u.heating) * (self.demand - self.taken)

    def _published_cost(self, duty: ChillerDuty) -> None:
        """What the steady optimisation of Rathod 2017, chapter 4, minimises."""
        pump = self.p.pump_energy * self.hot_flow
        cost = (
            1000 * (duty.power_sum / 3.5e4) ** 2
            + 100 * (pump / 300) ** 2
            + 10 * ((duty.cold_outlet - 13) / 4) ** 2
        )
        self.builder.output(Signal("published_cost", "Cost as published"), cost)


def indicators(kwh: Mapping[str, float]) -> dict[str, float | None]:
    """Figures of merit (Rathod 2017, eq. 2.1 and 2.2).

    Ratios of a run's energy totals; None where nothing was there to divide by.
    """
    delivered = kwh["cooling_delivered"] + kwh["heating_delivered"]
    solar = kwh["solar_drive"] + kwh["solar_heating"]
    return {
        "primary_energy_ratio": ratio(delivered, kwh["primary_energy"]),
        "solar_fraction": ratio(solar, solar + kwh["gas"]),
        "electric_cop": ratio(delivered, kwh["electricity"]),
        "thermal_cop": ratio(delivered, solar + kwh["gas"]),
    }
