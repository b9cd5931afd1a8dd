"""Collects what components declare into one `Model`."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import casadi as ca

from plants.expressions import Expr
from plants.model import EXPORT, ConvexPower, LoadTerm, Model, Resolution, State
from plants.ranges import with_valid_ranges
from plants.signals import Command, Input, Sensor, Signal, Unknown
from plants.units import KILOWATT


class ModelBuilder:
    """Declare a quantity to get its symbol, write equations with it, then `finish`."""

    def __init__(self, resolution: Resolution) -> None:
        self.resolution = resolution
        self._states: dict[str, tuple[State, Expr]] = {}
        self._rates: dict[str, Expr] = {}
        self._heat: dict[str, Expr] = defaultdict(float)
        self._lumped_capacity: dict[str, float] = defaultdict(float)
        self._commands: list[tuple[Command, Expr]] = []
        self._inputs: list[tuple[Input, Expr]] = []
        self._unknowns: list[tuple[Unknown, Expr]] = []
        self._shows: dict[str, Expr] = {}
        self._latches: list[tuple[Expr, Expr, Expr]] = []
        self._outputs: dict[str, tuple[Signal, Expr]] = {}
        self._heat_flows: list[Expr] = []
        self._purchases: list[str] = []
        self._constraints: list[Expr] = []
        self._convex: list[ConvexPower] = []
        self._loads: list[LoadTerm] = []

    @property
    def lumped(self) -> bool:
        return self.resolution is Resolution.LUMPED

    def state(self, state: State) -> Expr:
        """A state, which changes by `rate` or, if it has a heat capacity, by `heat`."""
        if state.name in self._states:
            raise ValueError(f"the model has two states named {state.name}")
        symbol = ca.SX.sym(state.name)
        self._states[state.name] = state, symbol
        return symbol

    def node(self, name: str, heat_capacity: float, store: str, noise: float) -> Expr:
        """The temperature of a mixed body, with its heat capacity in J/K."""
        return self.state(State(name, 20.0, noise, heat_capacity, store))

    def rate(self, state: Expr, per_second: Expr) -> None:
        self._rates[state.name()] = per_second

    def heat(self, node: Expr, watts: Expr) -> None:
        """Add to a node's heat balance."""
        self._heat[node.name()] += watts

    def lump(self, store: str, heat_capacity: float) -> None:
        """Give the heat capacity of a part that has no state to the smallest node of its store."""
        self._lumped_capacity[store] += heat_capacity

    def boundary(self, watts: Expr) -> None:
        """Declare heat that enters the plant, or leaves it if negative, for the energy balance."""
        self._heat_flows.append(watts)

    def command(self, command: Command) -> Expr:
        self._commands.append((command, ca.SX.sym(command.name)))
        return self._commands[-1][1]

    def input(self, signal: Input) -> Expr:
        self._inputs.append((signal, ca.SX.sym(signal.name)))
        return self._inputs[-1][1]

    def measured(
        self,
        signal: Input,
        noise: float = 0.0,
        *,
        relative_noise: float = 0.0,
        valid: tuple[float, float] = (-math.inf, math.inf),
        max_rate: float = math.inf,
    ) -> Expr:
        """An input with a sensor of its own. The numbers are those of `Sensor`."""
        symbol = self.input(signal)
        named = signal.name, signal.description, signal.unit, signal.choices
        self.output(Sensor(*named, noise, relative_noise, valid=valid, max_rate=max_rate), symbol)
        return symbol

    def unknown(self, signal: Unknown, shows: Expr | None = None) -> Expr:
        """With `shows`, the filter takes readings as evidence of it only while that is not 0."""
        if shows is not None:
            self._shows[signal.name] = shows
        self._unknowns.append((signal, ca.SX.sym(signal.name)))
        return self._unknowns[-1][1]

    def latch(self, sensor: Signal, set_when: Expr, reset_when: Expr, share: Expr) -> Expr:
        """A switch with hysteresis that the plant throws by itself and a sensor reports."""
        symbol = ca.SX.sym(sensor.name)
        for earlier, _, its_share in self._latches:  # one switch may follow from another
            if ca.depends_on(ca.SX(share), earlier):
                share = ca.substitute(share, earlier, ca.SX(its_share))
        self._latches.append((symbol, (1 - reset_when) * ca.fmax(symbol, set_when), share))
        self.output(sensor, symbol)
        return symbol

    def memory(self, name: str) -> Expr:
        """A number that a local controller keeps from step to step. It starts at zero.

        No sensor reports it, so only the simulator's model may have one.
        """
        symbol = ca.SX.sym(name)
        self._latches.append((symbol, symbol, 0.0))
        return symbol

    def remember(self, memory: Expr, following: Expr) -> None:
        """Give a memory's next value."""
        place = [symbol.name() for symbol, _, _ in self._latches].index(memory.name())
        self._latches[place] = memory, following, 0.0

    def output(self, signal: Signal, value: Expr) -> None:
        """Name a quantity. With a `Sensor`, the PLC measures it."""
        if signal.name in self._outputs:
            raise ValueError(f"the model has two outputs named {signal.name}")
        self._outputs[signal.name] = signal, value

    def power(self, name: str, description: str, watts: Expr) -> None:
        self.output(Signal(name, description, KILOWATT), watts)

    def purchase(self, carrier: str, watts: Expr, description: str = "") -> None:
        """Energy that is bought, such as `gas` or `electricity`; or `export`, which is sold."""
        usual = "Exported energy" if carrier == EXPORT else f"Bought {carrier}"
        self.power(carrier, description or usual, watts)
        self._purchases.append(carrier)

    def constraint(self, excess: Expr) -> None:
        """Something that plans keep at or below zero, such as output less capacity.

        Scale it so that 1 is a lot. Resting commands must always meet it. It lets the lumped
        model leave out a saturation, whose kink would hinder a solver.
        """
        self._constraints.append(excess)

    def convex(self, power: ConvexPower) -> None:
        self._convex.append(power)

    def load(self, term: LoadTerm) -> None:
        """Have the controller learn this load's course. It adds nothing to the equations."""
        outside = {signal.name for signal, _ in (*self._inputs, *self._unknowns)}
        if others := sorted(set(term.arguments) - outside):
            raise ValueError(
                f"the load {term.name} depends on {', '.join(others)}. Write it with inputs and "
                "unknowns alone, and put a usual value in place of a state."
            )
        self._loads.append(term)

    def finish(self) -> Model:
        states = self._states_with_lumped_capacity()
        disturbances = [symbol for _, symbol in (*self._inputs, *self._unknowns)]
        model = Model(
            states=tuple(states),
            commands=tuple(command for command, _ in self._commands),
            inputs=tuple(signal for signal, _ in self._inputs),
            unknowns=tuple(signal for signal, _ in self._unknowns),
            latches=tuple(symbol.name() for symbol, _, _ in self._latches),
            outputs=tuple(signal for signal, _ in self._outputs.values()),
            x=_column(symbol for _, symbol in self._states.values()),
            u=_column(symbol for _, symbol in self._commands),
            d=_column(disturbances + [symbol for symbol, _, _ in self._latches]),
            rates=_column(self._rate_of(state) for state in states),
            values=_column(value for _, value in self._outputs.values()),
            next_latches=_column(following for _, following, _ in self._latches),
            latch_shares=_column(share for _, _, share in self._latches),
            heat_flows=_column(self._heat_flows),
            purchases=tuple(self._purchases),
            constraints=_column(self._constraints),
            convex=tuple(self._convex),
            loads=tuple(self._loads),
            shows=dict(self._shows),
        )
        return with_valid_ranges(model)

    def _states_with_lumped_capacity(self) -> list[State]:
        states = {name: state for name, (state, _) in self._states.items()}
        for store, extra in self._lumped_capacity.items():
            members = (state for state in states.values() if state.store == store)
            host = min(members, key=lambda state: state.heat_capacity)
            states[host.name] = replace(host, heat_capacity=host.heat_capacity + extra)
        return list(states.values())

    def _rate_of(self, state: State) -> Expr:
        if state.name in self._rates:
            # A rate was worked out for the heat capacity that the state was declared with.
            declared = self._states[state.name][0].heat_capacity
            return self._rates[state.name] * (declared / state.heat_capacity if declared else 1)
        if state.name not in self._heat:
            raise ValueError(f"state {state.name} has no equation")
        return self._heat[state.name] * (1 / state.heat_capacity)


def _column(entries: Iterable[Expr]) -> Expr:
    return ca.vertcat(ca.SX(0, 1), *entries)
