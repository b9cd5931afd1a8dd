"""Turns the heat flows of a plan into what thermostats and machines accept."""

import math
from collections.abc import Mapping
from dataclasses import replace

from plants.equipment.circuit import BAND, Circuit
from plants.equipment.machine import NORMAL, Call, Machine
from plants.equipment.zone import Zone
from plants.limits import Limit
from plants.model import ELECTRICITY
from plants.network.network import Network

_WIDE_OPEN = 0.9
_HOLDS_S_PER_K = 150.0
_SHUT_BY = BAND / 2 + 0.1
"""K under the lowest that the room should reach, so that noise opens no valve."""
_ON_ITS_LIMIT, _LARGEST_STEP = 0.05, 0.3
"""K. A PI loop answers a larger step by opening wide, which sets a peak."""
_LARGEST_PULL = 0.12
"""Of its range: how far a header's setpoint may lead its water, under variable pumping."""
_USUAL_APPROACH = 4.0
_CLEAR_OF_LEAST = 1.3
"""Times its least output: a machine with no buffer cycles if its circuits take less."""
_MODE_BAND = 1.5
_IDLE = 0.01
"""Share of its rating under which a planned heat flow is a solver's zero."""


class Follower:
    """`planned` holds a step's outputs, and `limits` the soft limits by name."""

    def __init__(self, network: Network) -> None:
        self._network, graph = network, network.graph
        self._self_heated = {
            name: node.heat_capacity < _HOLDS_S_PER_K * rated
            for name, node in network.nodes.items()
            if (
                rated := sum(
                    m.rated
                    for m in graph.sources(name, Machine).values()
                    if m.control == "sg-ready"
                )
            )
        }
        """Nodes that a machine keeps warm by itself, and whether they are too small to store."""

    def as_planned(
        self, planned: Mapping[str, float], limits: Mapping[str, Limit]
    ) -> dict[str, float]:
        """Every command, if the plant were just as the plan expects."""
        calls = {}
        for name in self._network.machines:
            if duty := self.duty(name, planned):
                calls[name] = self.call(name, *duty, planned, {**planned, f"{name}_running": 1})
        return self._network.commands(calls) | self.thermostats(planned, planned, planned, limits)

    def duty(self, name: str, planned: Mapping[str, float]) -> tuple[str, float] | None:
        """The node that the machine serves most, and its W while it runs."""
        machine = self._network.machines[name]
        heat, node = max((planned[machine.heat_to(name, node)], node) for node in machine.to)
        if heat < _IDLE * machine.rated:
            return None
        on = planned[f"{name}_running"] if machine.min_output_kw else 1.0
        return node, planned[f"{name}_heat"] / min(max(on, _IDLE), 1.0)

    def call(
        self,
        name: str,
        node: str,
        heat: float,
        planned: Mapping[str, float],
        values: Mapping[str, float],
    ) -> Call:
        network, water = self._network, self._network.nodes[node]
        machine, supply = network.machines[name], water.full
        inlet = values[water.inlet(node)]
        running, probe = values[f"{name}_running"] > 0.5, values[water.probe(node)]
        running &= values.get(f"{name}_serving_{node}", 1) > 0.5
        if machine.in_line:
            supply = planned[f"{node}_mean"]
            if machine.fuel == ELECTRICITY:  # a jump would take it to full power, and set a peak
                now = min(max(inlet, water.range[0]), water.range[1])
                furthest = now + _LARGEST_PULL * (water.full - water.empty)
                supply = float(machine.nearer(supply, furthest))
        if machine.control == "sg-ready":  # its mode goes by how warm the plan wants the water
            supply = planned[f"{node}_mean"] + water.sign
            if math.isfinite(heat) and not water.is_cylinder(node, network.graph):
                # Each step down stops the machine for a while, so the modes have a hysteresis.
                bias = _MODE_BAND / 2 * (1 if self._is_boosted(name, values) else -1)
                supply = self._needed(node, planned) + water.sign * (heat / machine.flow + bias)
        return Call(node, supply, heat, inlet, running, values["temp_air"], probe)

    def _is_boosted(self, name: str, values: Mapping[str, float]) -> bool:
        mode = self._network.declared[name].get("mode")
        return mode is not None and values.get(mode.name, NORMAL) > NORMAL

    def _needed(self, node: str, planned: Mapping[str, float]) -> float:
        """A small node need be no warmer than its circuits take with their valves wide open."""
        network, mean = self._network, planned[f"{node}_mean"]
        circuits, sign = network.graph.consumers(node, Circuit), network.nodes[node].sign
        if not (circuits and self._self_heated[node]):
            return mean
        return sign * max(
            sign * (mean + (1 - planned[f"{name}_opening"]) * (planned[f"{each.to}_temp"] - mean))
            for name, each in circuits.items()
        )

    def thermostats(
        self,
        planned: Mapping[str, float],
        course: Mapping[str, float],
        values: Mapping[str, float],
        limits: Mapping[str, Limit],
    ) -> dict[str, float]:
        """The setpoints of circuits and towers. `course` has the rooms as planned for now."""
        network, setpoints = self._network, self._standby(planned)
        for name, circuit in network.circuits.items():
            if circuit.control == "setpoint":
                command, opening = network.thermostats[name], self._opening(name, planned, values)
                # A valve that sets a machine's output must not follow the room between plans.
                rooms = values if opening and self._self_heated.get(circuit.node) else course
                wanted = self._room_setpoint(circuit, opening, planned, rooms, limits)
                setpoints[command.name] = command.nearest(wanted)
        for name in network.towers.keys() & network.thermostats.keys():
            command = network.thermostats[name]
            wanted = planned[f"{name}_water"] - network.towers[name].band * (
                planned[f"{name}_speed"] - 0.5
            )
            if planned[f"{name}_speed"] < _IDLE:  # a chiller may run all the same
                wanted = planned["wet_bulb"] + _USUAL_APPROACH
            setpoints[command.name] = command.nearest(wanted)
        return setpoints

    def _standby(self, planned: Mapping[str, float]) -> dict[str, float]:
        """With variable pumping, a machine runs only while water is drawn. So the first is left
        ready when none is planned, and rooms that need more than was foreseen still get it."""
        network, commands = self._network, dict[str, float]()
        for node, water in network.nodes.items():
            machines = network.graph.sources(node, Machine)
            lead = next((name for name, each in machines.items() if each.in_line), None)
            if lead is None or water.strictest(node, network.graph):
                continue
            if not any(self.duty(name, planned) for name in machines):
                call = self.call(lead, node, 0.0, planned, planned)
                if water.sign < 0:  # an unforeseen draw is small, and cold water is dear
                    call = replace(call, supply=water.empty)
                told = network.commands({lead: call})
                commands |= {c.name: told[c.name] for c in network.declared[lead].values()}
        return commands

    def _opening(
        self, name: str, planned: Mapping[str, float], values: Mapping[str, float]
    ) -> float:
        """Above 1 where the supply is to govern the heat, and throttling would only waste it."""
        network, circuit = self._network, self._network.circuits[name]
        heat, node = planned[f"{name}_heat"], circuit.node
        if heat < _IDLE * 1e3 * circuit.capacity_kw:
            return 0.0
        if node not in self._self_heated:
            return 2.0 if planned[f"{name}_opening"] > _WIDE_OPEN else planned[f"{name}_opening"]
        # Here the valve is what starts the machine, and sets its output.
        sources = network.graph.sources(node, Machine).items()
        fed = sum(planned[machine.heat_to(each, node)] for each, machine in sources)
        if self._self_heated[node]:
            if fed > 1 and any(self._is_boosted(each, values) for each, _ in sources):
                return 1.2
            drawn = sum(planned[f"{each}_heat"] for each in network.graph.consumers(node, Circuit))
            least = sum(
                m.least_share * m.rated for n, m in sources if planned[m.heat_to(n, node)] > 1
            )
            heat *= max(fed, _CLEAR_OF_LEAST * least) / drawn
        return min(heat / max(values[f"{name}_offer"], 1.0), 1.2) if heat > 1 else 0.0

    def _room_setpoint(
        self,
        circuit: Circuit,
        opening: float,
        planned: Mapping[str, float],
        course: Mapping[str, float],
        limits: Mapping[str, Limit],
    ) -> float:
        """It opens the valve so far if the room is as planned, and so corrects by itself."""
        graph, zone = self._network.graph, circuit.to
        sign = circuit.sign(graph)
        near, far = ("min", "max") if sign > 0 else ("max", "min")
        there = planned[f"{zone}_occupied"] > 0.5
        away = "" if there or graph.get(zone, Zone).schedule is None else "unoccupied_"
        floor, ceiling = (limits.get(f"{zone}_{away}{side}") for side in (near, far))
        least = sign * floor.aim if floor else -math.inf
        most = sign * ceiling.aim if ceiling else math.inf
        if circuit.thermostat == "pi":
            # It must not lag behind a planned rise, and needs no margin to hold a bound.
            end = sign * planned[f"{zone}_temp"]
            shut = opening < _IDLE
            if floor and (shut or end < least + _ON_ITS_LIMIT):
                return floor.bound
            if there:
                end = min(end, max(sign * course[f"{zone}_temp"] + _LARGEST_STEP, least))
            return sign * (end - BAND if shut else min(end, most))
        air = sign * course[f"{zone}_temp"]
        if not opening:
            return sign * max(min(least, air) - _SHUT_BY, air - 5 * BAND)
        return sign * min(air + BAND * (opening - 0.5), most + BAND * (min(opening, 1) - 0.5))
