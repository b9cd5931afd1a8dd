"""A site's equipment as one plant: its models, and the commands that make its machines run."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca

from plants import units
from plants.builder import ModelBuilder
from plants.calendar import Calendar
from plants.equipment.circuit import BAND, Circuit
from plants.equipment.machine import BLOCKED, CYLINDER_BAND, Call, Machine
from plants.equipment.node import Node
from plants.equipment.piece import Graph
from plants.equipment.scope import SITE_METER as SITE_METER
from plants.equipment.scope import Assembly, Scope
from plants.equipment.solar import Photovoltaics
from plants.equipment.tower import Tower
from plants.family import Sky
from plants.model import ELECTRICITY, EXPORT, Array, LoadTerm, Model, Resolution
from plants.signals import Command, Input, Sensor

UNLISTED = "unlisted_power"
_NOTICEABLE = 0.07
"""Share of the machines' rated power from which a load that the file does not list counts."""
"""The lumped model's input for what the meter carries besides the equipment."""


@dataclass(frozen=True, eq=False)
class Built:
    model: Model
    site: Assembly

    def inputs(self, sky: Sky) -> dict[str, Array]:
        return {name: course(sky) for name, course in self.site.courses.items()}


@dataclass(frozen=True, eq=False)
class Network:
    graph: Graph
    calendar: Calendar
    tagged: frozenset[str] | None
    """The signals that have a tag. None assumes the usual sensors."""
    southern: bool = False

    @cached_property
    def machines(self) -> Mapping[str, Machine]:
        return self.graph.every(Machine)

    @cached_property
    def nodes(self) -> Mapping[str, Node]:
        return self.graph.every(Node)

    @cached_property
    def circuits(self) -> Mapping[str, Circuit]:
        return self.graph.every(Circuit)

    @cached_property
    def towers(self) -> Mapping[str, Tower]:
        return self.graph.every(Tower)

    @cached_property
    def declared(self) -> Mapping[str, Mapping[str, Command]]:
        """Each machine's commands, by role."""
        return {n: m.declared(n, self.graph, self.tagged) for n, m in self.machines.items()}

    @cached_property
    def thermostats(self) -> Mapping[str, Command]:
        """The setpoint of each circuit and tower that takes one."""
        graph, circuits = self.graph, self.circuits.items()
        found = {n: c.setpoint(n, graph) for n, c in circuits if c.control == "setpoint"}
        return found | {n: c for n, tower in self.towers.items() if (c := tower.command(n, graph))}

    @cached_property
    def held_exactly(self) -> frozenset[tuple[str, float]]:
        """The room temperatures that a PI thermostat holds, each with the sign of that limit."""
        exact = (circuit for circuit in self.circuits.values() if circuit.thermostat == "pi")
        return frozenset((f"{each.to}_temp", -each.sign(self.graph)) for each in exact)

    @cached_property
    def _built(self) -> dict[tuple[Resolution, int | None], Built]:
        return {}

    def built(self, resolution: Resolution, seed: int | None = None) -> Built:
        """With a `seed`, it has the effects of `--realism field`.

        The lumped model's commands are heat flows and shares of time. Its rates and constraints
        are linear in those and its states, as it takes its coefficients from the last plan.
        """
        if (resolution, seed) not in self._built:
            self._built[resolution, seed] = self._assemble(resolution, seed)
        return self._built[resolution, seed]

    def commands(self, calls: Mapping[str, Call]) -> dict[str, float]:
        """For every machine; one without a call rests. A shared command serves all of its calls."""
        told = {c.name: c.rest for roles in self.declared.values() for c in roles.values()}
        every = list(calls.items())
        for name, call in every:
            every += [(name, call.besides)] if call.besides else []
            machine, roles = self.machines[name], self.declared[name]
            for role, value in machine.told(self.graph, call).items():
                if (command := roles.get(role)) is None:
                    continue
                before, sign = told[command.name], machine.sign if role.startswith("to ") else 1
                if role == "output":
                    value *= command.high / machine.rated
                told[command.name] = command.nearest(sign * max(sign * value, sign * before))
        return told

    def is_called(self, name: str, node: str, values: Mapping[str, float]) -> bool:
        """Whether the applied commands ask this machine to serve that node."""
        machine, roles = self.machines[name], self.declared[name]
        if "serves" in roles and values.get(roles["serves"].name) != machine.to.index(node):
            return False
        command = roles.get(f"to {node}") or next(iter(roles.values()))
        return abs(values.get(command.name, command.rest) - command.rest) > 1e-3

    def should_start(self, name: str, values: Mapping[str, float]) -> bool:
        """Whether its own controller has every reason to, by the applied commands."""
        machine, roles = self.machines[name], self.declared[name]
        told = {role: values.get(command.name, command.rest) for role, command in roles.items()}
        if "output" in told or told.get("enable") == 0 or told.get("mode") == BLOCKED:
            return told.get("output", 0) > 0
        for node in machine.to:
            water, aim = self.nodes[node], told.get(f"to {node}")
            if aim is None:
                aim = machine.own_setpoint(node, self.graph, values.get("temp_air", 20.0))
            needed = machine.least_share * machine.spread_k + machine.hysteresis_k / 2 + 0.5
            if water.count > 1 and water.is_cylinder(node, self.graph):
                lack = aim - values.get(water.probe(node), aim) - CYLINDER_BAND - 1
            else:
                lack = machine.sign * (aim - values.get(water.inlet(node), aim)) - needed
            if machine.in_line:  # still water says nothing of it
                lack *= any(self._calls(n, values) for n in self.graph.consumers(node, Circuit))
            if lack > 0:
                return True
        return False

    def _calls(self, name: str, values: Mapping[str, float]) -> bool:
        """Whether its room is well short of the setpoint."""
        circuit = self.circuits[name]
        lack = values.get(f"{name}_setpoint", math.nan) - values.get(f"{circuit.to}_temp", math.nan)
        return circuit.sign(self.graph) * lack > BAND

    def resting(self, machines: Collection[str]) -> dict[str, float]:
        """The commands that go to none but these machines, at rest."""
        others = {c.name for n, r in self.declared.items() if n not in machines for c in r.values()}
        own = (c for name in machines for c in self.declared[name].values())
        return {command.name: command.rest for command in own if command.name not in others}

    def _assemble(self, resolution: Resolution, seed: int | None) -> Built:
        builder, graph = ModelBuilder(resolution), self.graph
        site = Assembly(builder, graph, self.calendar, self.tagged, self.southern, seed)
        _ = site.air  # the rules and the forecast's correction read it on any site
        for name in self.calendar.schedules:
            site.is_open(name)
        for name, piece in sorted(graph.pieces.items(), key=lambda item: item[1].RANK):
            piece.build(Scope(site, name))
        for name in (*self.nodes, *self.towers):
            site.bodies[name].finish()
        self._meter(site)
        return Built(
            replace(builder.finish(), fastest_rate=max(site.rates.values(), default=0.0)), site
        )

    def _meter(self, site: Assembly) -> None:
        if site.builder.lumped:
            site.bought[ELECTRICITY] += site.input(Input(UNLISTED, "Other loads"), None)
        builder, net = site.builder, ca.SX(site.bought[ELECTRICITY])
        sizes = (vars(piece).get("peak_kw", 0) for piece in self.graph.pieces.values())
        own = sum(m.rated_input + 1e3 * m.auxiliary_kw for m in self.machines.values())
        rating = 2 * own + 1e3 * sum(sizes)
        # It may carry loads that the file does not list. Only a listed one can explain them.
        meter = Sensor(
            SITE_METER,
            "Site meter",
            units.KILOWATT,
            relative_noise=0.005,
            model_error=0.02 * rating if self.lists_other_loads else None,
            valid=(-30 * rating - 1e5, 30 * rating + 1e5),
        )
        builder.output(site.fitted(meter), net)
        if not self.lists_other_loads:
            electric = (m.rated_input for m in self.machines.values() if m.fuel == ELECTRICITY)
            least = max(_NOTICEABLE * sum(electric), 50.0)
            named = UNLISTED, "Other electric loads"
            builder.load(LoadTerm(*named, 0.0, UNLISTED, (SITE_METER,), negligible=least))
        builder.purchase(ELECTRICITY, ca.fmax(net, 0))
        for carrier, watts in site.bought.items():
            if carrier != ELECTRICITY:
                builder.purchase(carrier, watts)
        if self.graph.every(Photovoltaics):
            builder.purchase(EXPORT, ca.fmax(-net, 0), "Electricity fed into the grid")

    @property
    def lists_other_loads(self) -> bool:
        return any(vars(each).get("demand") == "electric" for each in self.graph.pieces.values())
