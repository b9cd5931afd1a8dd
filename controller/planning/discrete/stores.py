"""A plant as the economic planners see it: a few heat stores, and a list of choices."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from controller.planning.discrete.vectorised import Vectorised
from controller.planning.horizon import lumping
from controller.planning.plan import PlanningError, Switch
from controller.plantfile.planning import NEEDS
from plants.discrete import Buffered, fastest_rate
from plants.expressions import Expr
from plants.family import Season, Store
from plants.limits import Limit
from plants.model import Array, Resolution
from plants.options import Option
from plants.plant import Plant
from plants.units import JOULES_PER_KWH

_EULER_SPAN = 1.6
"""Shortest time constants in an Euler step. It is stable below 2."""


@dataclass(frozen=True)
class Outcome:
    """Where a step leads and what it takes. The last axis counts stores, or meters."""

    stores: Array
    meters: Array
    """kWh of each carrier, then the hours times units by which limits were passed."""


class StoreModel:
    """The lumped, averaged model of one season, under one set of limits.

    A choice is one option from each of the season's groups. Between steps only each store's mean
    temperature is kept, which conserves its heat. A store with no grid is settled before a step,
    and so is any after the season's first `most_grids`.
    """

    def __init__(
        self, plant: Plant, season: Season, limits: Sequence[Limit], most_grids: int | None = None
    ) -> None:
        self.season, self.limits = season, limits
        self.model = model = plant.model(Resolution.LUMPED).averaged()
        if lack := NEEDS["dynamic"].lack(plant):
            raise PlanningError(f"{plant.family.name} has no {lack}")
        self._lumping = lumping(plant)
        named = {store.name: store for store in season.stores}
        self._every_store = [named[name] for name in model.stores]
        gridded = [store.name for store in season.stores if store.grid][:most_grids]
        planned = [name in gridded for name in model.stores]
        self.stores = list(itertools.compress(self._every_store, planned))
        """The stores that have a grid."""
        self.capacities: Array = model.store_capacities[planned].sum(axis=1)
        """J/K"""
        self.means: Array = model.store_capacities[planned] / self.capacities[:, None]
        """Takes the model's states to store temperatures."""
        self._spread = (self.means > 0).T.astype(float)
        self._settling = np.flatnonzero(~self._spread.any(axis=1))
        self._replaced = np.zeros((len(model.purchases), len(model.states)), np.float32)
        """kWh of each carrier that a K of each state stands for."""
        for store, capacities in zip(self._every_store, model.store_capacities, strict=True):
            if store.replaces:
                carrier, per_joule = store.replaces
                kwh = per_joule * capacities / JOULES_PER_KWH
                self._replaced[model.purchases.index(carrier)] += kwh
        self._unplanned = model.state_vector(
            {s.name: 0 if s.name in gridded else s.initial for s in season.stores}
        )
        self.choices: list[tuple[Option, ...]] = list(itertools.product(*season.options))
        self.commands = np.array([self._commands_of(choice) for choice in self.choices])
        """A row for each choice."""
        self._factors = np.ones((len(self.choices), model.d.numel()))
        for factors, choice in zip(self._factors, self.choices, strict=True):
            for name, factor in (each for option in choice for each in option.derates.items()):
                factors[model.disturbance_index[name]] *= factor
        self.switched = max(plant.dwell, key=lambda n: self._binding(plant, n), default=None)
        """The command whose dwell times are planned ahead. Those of others bind the first step."""
        self.is_on = np.zeros(len(self.choices), dtype=int)
        self.dwell_s = (0.0, 0.0)
        """Least time off, and least time on."""
        if self.switched:
            self.is_on[:] = self.commands[:, model.command_index[self.switched]] > 0
            dwell = plant.dwell[self.switched]
            self.dwell_s = dwell.min_off_s, dwell.min_on_s
        self._rate = fastest_rate(model)
        substep = self._substep()
        self._many_points, self._settle = self._vectorised(substep)
        self._all_choices = self._inlined(substep)
        self._outputs = Buffered(model.function(model.values))

    def _binding(self, plant: Plant, name: str) -> tuple[bool, float]:
        """Whether the choices switch a command at all, and its shortest cycle."""
        on, dwell = self.commands[:, self.model.command_index[name]] > 0, plant.dwell[name]
        return bool(on.any() and not on.all()), dwell.min_on_s + dwell.min_off_s

    def lumped_state(self, coarse: Array) -> Array:
        return self._lumping @ coarse

    def switch_after(self, switch: Switch, choice: int, step_s: float) -> Switch:
        on = bool(self.is_on[choice])
        locked_s = switch.locked_s if on == switch.on else self.dwell_s[on]
        return Switch(on, max(locked_s - step_s, 0.0))

    def try_all(self, x: Array, d: Array, duration_s: float) -> tuple[Array, Array]:
        """From one state of the model, each choice's final state and meters, a row for each."""
        steps, size = self._steps(duration_s), len(self.model.states)
        function = self._all_choices
        start = function.arguments[0].reshape(len(self.choices), -1)
        start[:, :size], start[:, size:] = x, 0.0
        function(function.arguments[0], d, duration_s / steps)
        for _ in range(steps - 1):
            function(function.results[0][:, 0])
        final = function.results[0].reshape(len(self.choices), -1).copy()
        return final[:, :size], final[:, size:]

    def tabulate(
        self, stores: Array, d: Array, duration_s: float, among: NDArray[np.intp] | None = None
    ) -> Outcome:
        """For each choice (first axis) from each row of store temperatures (second axis).

        `among` picks some of the choices.
        """
        rows = np.arange(len(self.choices)) if among is None else among
        steps = self._steps(duration_s)
        x = list((self._spread @ stores.T + self._unplanned[:, None]).astype(np.float32))
        u = list(self.commands[rows].T.astype(np.float32)[:, :, None])
        scaled = (self._factors[rows] * d).T.astype(np.float32)
        held = u, [each[:, None] if np.ptp(each) else each[0] for each in scaled]
        shape = len(rows), len(stores)
        meters: NDArray[Any] = np.zeros((len(self.model.purchases) + 1, *shape), np.float32)
        settled = self._settle.given(*held, [np.float32(1 / self._rate)])(x)[0]
        for i, value in zip(self._settling, settled, strict=True):
            x[i] = value
        began = list(x)
        substep = self._many_points.given(*held, [np.float32(duration_s / steps)])
        for _ in range(steps):
            x, used = substep(x)
            for meter, amount in zip(meters, used, strict=True):
                meter += amount
        # The next step forgets what a settled store gained or lost, so this one pays for it.
        for i in self._settling:
            meters[:-1] += self._replaced[:, i, None, None] * (began[i] - x[i])
        states = np.array([np.broadcast_to(state, shape) for state in x])
        means = np.tensordot(self.means.astype(np.float32), states, 1)
        return Outcome(np.moveaxis(means, 0, -1), np.moveaxis(meters, 0, -1))

    def outputs(self, x: Array, choice: int, d: Array) -> Array:
        return self._outputs(x, self.commands[choice], self._factors[choice] * d)[0][:, 0].copy()

    def final_cost(self, stores: Array, weights: Mapping[str, float]) -> Array:
        """Minus the terminal value of the heat left, for each row of store temperatures."""
        pairs = zip(self.stores, self.capacities, stores.T, strict=True)
        return -sum((_terminal_value(*pair, weights) for pair in pairs), np.zeros(len(stores)))

    def unplanned_cost(self, x: Array, weights: Mapping[str, float]) -> Array:
        """The same for the stores that have no grid, for each row of the model's states."""
        cost = np.zeros(len(x))
        for store, capacities in zip(self._every_store, self.model.store_capacities, strict=True):
            if store not in self.stores:
                total = capacities.sum()
                cost -= _terminal_value(store, total, x @ capacities / total, weights)
        return cost

    def _steps(self, duration_s: float) -> int:
        return max(1, math.ceil(duration_s * self._rate / _EULER_SPAN))

    def _commands_of(self, choice: tuple[Option, ...]) -> Array:
        values = {name: value for option in choice for name, value in option.commands.items()}
        limits = {limit.name: limit for limit in self.limits}
        for name, (which, gap) in (each for option in choice for each in option.inside.items()):
            if limit := limits.get(which):
                command = self.model.command[name]
                values[name] = min(max(limit.aim - limit.sign * gap, command.low), command.high)
        return self.model.command_vector({**values, **self.season.marks})

    def _substep(self) -> ca.Function:
        model, step_s = self.model, ca.SX.sym("step_s")
        moved = model.x + step_s * model.rates
        shed = {s.shedding.limit: i for i, s in enumerate(self.stores) if s.shedding}
        passed = ca.SX(0)
        for limit in self.limits:
            signal = model.output(limit.signal)
            if limit.name in shed:
                # Shedding is far quicker than a step: it simply caps the store.
                surplus = ca.substitute(_excess(limit, signal), model.x, moved)
                moved -= limit.sign * surplus * ca.DM(self._spread[:, shed[limit.name]])
            else:
                if limit.kind == "comfort":
                    # Midway, since a quick state overshoots at the end of so long a step.
                    signal = ca.substitute(signal, model.x, model.x + step_s / 2 * model.rates)
                holds = model.output(limit.prepare_during) > 0 if limit.prepare_during else 1
                passed += holds * _excess(limit, signal) / model.signals[limit.signal].unit.si
        bought = [model.output(name) * (step_s / JOULES_PER_KWH) for name in model.purchases]
        meters = ca.densify(ca.vertcat(*bought, passed * (step_s / 3600)))
        arguments = [model.x, model.u, model.d, step_s]
        return ca.Function("substep", arguments, [moved, meters], {"cse": True})

    def _vectorised(self, substep: ca.Function) -> tuple[Vectorised, Vectorised]:
        """The substep, and its part for the states that settle.

        Commands that are the same in every choice go in as constants, which simplify away.
        """
        model, step_s = self.model, ca.SX.sym("step_s")
        varies = np.ptp(self.commands, axis=0) > 0
        u = ca.vertcat(*(model.u[i] if v else self.commands[0, i] for i, v in enumerate(varies)))
        x, meters = substep(model.x, u, model.d, step_s)
        settling = ca.vertcat(ca.SX(0, 1), *(x[int(i)] for i in self._settling))
        arguments, options = [model.x, model.u, model.d, step_s], {"cse": True}
        return (
            Vectorised(ca.Function("substep", arguments, [x, ca.densify(meters)], options)),
            Vectorised(ca.Function("settle", arguments, [settling], options)),
        )

    def _inlined(self, substep: ca.Function) -> Buffered:
        """One substep of every choice, with its commands as constants that simplify away."""
        size, step_s = len(self.model.states), ca.SX.sym("step_s")
        rows = ca.SX.sym("rows", size + substep.nnz_out(1), len(self.choices))
        moved = []
        for i, commands in enumerate(self.commands):
            d = ca.DM(self._factors[i]) * self.model.d
            x, meters = substep(rows[:size, i], commands, d, step_s)
            moved += [x, rows[size:, i] + meters]
        arguments = [ca.vec(rows), self.model.d, step_s]
        return Buffered(ca.Function("choices", arguments, [ca.vertcat(*moved)], {"cse": True}))


def _terminal_value(
    store: Store, capacity: float, temps: Array, weights: Mapping[str, float]
) -> Array:
    carrier, per_joule = store.replaces or (next(iter(weights)), 0.0)
    low, high = max(store.useful_above, store.usable[0]), store.usable[1]
    useful: Array = temps.clip(low, high) - min(max(store.initial, low), high)
    return useful * float(weights[carrier] * per_joule * capacity / JOULES_PER_KWH)


def _excess(limit: Limit, signal: Expr) -> Expr:
    return ca.fmax(limit.sign * (signal - limit.aim), 0)
