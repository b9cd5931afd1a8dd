"""A machine's commands: which it has, what to write to them, and the interlocks on them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from plants import units
from plants.equipment.nameplate import (
    BLOCKED,
    CYLINDER_BAND,
    FORCED,
    NORMAL,
    OFF_ON,
    RECOMMENDED,
    SG_READY,
    Nameplate,
)
from plants.equipment.node import Node
from plants.equipment.operation import operate
from plants.equipment.piece import EquipmentError, Graph, Tables
from plants.equipment.scope import Scope
from plants.schematic import Glyph, Link, Reading
from plants.signals import Command

__all__ = ["BLOCKED", "CYLINDER_BAND", "FORCED", "NORMAL", "RECOMMENDED", "Call", "Machine"]

_TIMED_SHARE = 0.02
"""Of its capacity: the least that counts as a run, of a machine with least times."""


@dataclass(frozen=True)
class Call:
    """What rules or a plan ask of a machine, with what they know of it. Temperatures are °C."""

    node: str
    supply: float
    """The furthest that it may take the water."""
    heat: float
    """W at most; infinite for all that `supply` allows."""
    inlet: float
    running: bool
    air: float
    probe: float = math.nan
    """What a cylinder's thermostat reads."""
    besides: "Call | None" = None
    """For another node, of a machine that takes them in turn by itself."""


class Machine(Nameplate):
    def check(self, name: str, graph: Graph) -> None:
        super().check(name, graph)
        for other, unit in self.group(name, graph).items():
            if (unit.control, unit.to, unit.COOLS) != (self.control, self.to, self.COOLS):
                raise EquipmentError(
                    name,
                    f"it shares the command {self.command} with {other}, so give both the same "
                    "control and the same nodes.",
                )
        if self.command in graph.pieces and self.command not in self.group(name, graph):
            raise EquipmentError(
                name,
                f'its command has the name of a piece. Give {self.command} the same command = "'
                f'{self.command}" if the two share it, or else choose another name.',
            )

    def group(self, name: str, graph: Graph) -> Mapping[str, "Machine"]:
        """The machines that get the same command, itself included."""
        if self.command is None:
            return {name: self}
        return {n: m for n, m in graph.every(Machine).items() if m.command == self.command}

    def declared(
        self, name: str, graph: Graph, tagged: frozenset[str] | None
    ) -> dict[str, Command]:
        """By role: `output`, `serves`, `enable`, `mode`, or a node's name for its setpoint."""
        group, stem = self.group(name, graph).values(), self.command or name
        title = stem.replace("_", " ").capitalize() if self.command else graph.title(name)
        enable = Command(f"{stem}_enable", f"{title}, enable", choices=OFF_ON)
        if self.control == "enable":
            return {"enable": enable}
        if self.control == "sg-ready":
            named = f"{stem}_mode", f"{title}, SG-Ready mode"
            return {"mode": Command(*named, choices=SG_READY, rest=NORMAL)}
        if self.control == "power":
            high = sum(unit.rated for unit in group)
            timed = any(unit.min_on_s or unit.min_off_s for unit in group)
            low = max(sum(unit.least for unit in group), timed * _TIMED_SHARE * high)
            low = min(low, 0.99 * high)
            named, off = (f"{stem}_output", f"{title}, output"), 0.0 if low else None
            found = {"output": Command(*named, units.KILOWATT, low=low, high=high, off=off)}
            if len(self.to) > 1:
                found["serves"] = Command(f"{stem}_serves", f"{title}, serves", choices=self.to)
            return found
        found = {"enable": enable} if enable.name in (tagged or ()) else {}
        for node in self.to:
            empty = graph.get(node, Node).empty  # at rest, its setpoint keeps it off
            rest = max(25.0, empty + 8) if self.COOLS else min(5.0, empty)
            reach = self.sign * max(self.sign * unit.reach(node, graph) for unit in group)
            key, words = (f"{node}_", f" for {node}") if len(self.to) > 1 else ("", "")
            named = f"{stem}_{key}setpoint", f"{title}, supply setpoint{words}"
            low, high = sorted((rest, reach))
            found[f"to {node}"] = Command(*named, units.CELSIUS, low=low, high=high, rest=rest)
        return found

    def told(self, graph: Graph, call: Call) -> dict[str, float]:
        """The values, by role, that make its own controller answer the call."""
        cylinder = graph.get(call.node, Node).is_cylinder(call.node, graph)
        if self.control == "enable":
            return {"enable": 1.0}
        if self.control == "sg-ready":
            return {"mode": self._mode(graph, call, cylinder)}
        sign, least = self.sign, self.least_share * self.rated
        supply = float(self.nearer(call.supply, self.reach(call.node, graph)))
        if self.control == "power":
            room = math.inf if cylinder else self.flow * sign * (supply - call.inlet)
            heat = max(min(call.heat, self.rated, room), least)
            return {"output": heat, "serves": float(self.to.index(call.node))}
        if not (cylinder or self.in_line) and math.isfinite(call.inlet):
            starting = not call.running or self.least_share > 0.99
            rise = max(call.heat, least) / self.flow
            if starting:
                rise = max(rise, least / self.flow + self.hysteresis_k / 2 + 1)
            supply = float(self.nearer(supply, call.inlet + sign * rise))
        return {"enable": 1.0, f"to {call.node}": supply}

    def _mode(self, graph: Graph, call: Call, cylinder: bool) -> float:
        """The least that takes the water so far."""
        for mode in (NORMAL, RECOMMENDED):
            aim = float(self.own_setpoint(call.node, graph, call.air, mode))
            sleeps = cylinder and not call.running and call.probe > aim - CYLINDER_BAND
            if self.sign * (call.supply - aim) < 1.5 and not sleeps:
                return mode
        return FORCED if cylinder else RECOMMENDED

    def build(self, scope: Scope) -> None:
        operate(self, scope)

    def interlocks(self, name: str, graph: Graph, sensors: frozenset[str]) -> Tables:
        """A machine that watches the water by itself runs on without our thermometer."""
        if self.command and name != next(iter(self.group(name, graph))):
            return {}
        tables: Tables = {}
        declared = self.declared(name, graph, sensors)
        for node in self.to:
            water = graph.get(node, Node)
            seen = [each for each in water.thermometers(node) if each in sensors][:: int(self.sign)]
            if not seen:
                continue
            side, words = ("below", "near freezing") if self.COOLS else ("above", "too hot")
            test = {side: water.trip, "deadband": 3.0}
            when: dict[str, object] = {"signal": seen[0], **test}
            if seen[1:]:
                when["stand_in"] = {"signal": seen[1], **test}
            if self.control != "power":
                when["if_unusable"] = "clears"
            key = self.command or name
            tables[f"{key}_{node}_{'frost' if self.COOLS else 'overheat'}"] = {
                "description": f"{graph.title(node)}: {words} for {graph.title(name)}",
                "when": [when],
                "hold_s": 300.0,
                "then": [self._stop(declared, node)],
            }
        return tables

    def _stop(self, declared: Mapping[str, Command], node: str) -> dict[str, object]:
        if setpoint := declared.get(f"to {node}"):
            side = "at_least" if self.COOLS else "at_most"
            return {"command": setpoint.name, side: setpoint.rest}
        command = next(iter(declared.values()))
        return {"command": command.name, "at_most": command.choices[0] if command.choices else 0.0}

    def glyph(self, name: str, graph: Graph) -> Glyph:
        command = next(iter(self.declared(name, graph, None).values()))
        words = {"power": "Asked", "enable": "Enable", "setpoint": "Setpoint", "sg-ready": "Mode"}
        readings = (
            Reading(f"{name}_heat", "Cold" if self.COOLS else "Heat"),
            Reading(f"{name}_power", "Power" if self.fuel == "electricity" else "Fuel"),
            Reading(command.name, words[self.control]),
        )
        title = graph.title(name)
        return Glyph(name, title, self.kind, f"{name}_running", readings, cold=self.COOLS)

    def heat_to(self, name: str, node: str) -> str:
        """The output that shows what it gives this node."""
        return f"{name}_to_{node}" if len(self.to) > 1 else f"{name}_heat"

    def pipes(self, name: str) -> tuple[Link, ...]:
        least = 0.02 * self.capacity_kw
        return tuple(Link(name, node, self.heat_to(name, node), least) for node in self.to)
