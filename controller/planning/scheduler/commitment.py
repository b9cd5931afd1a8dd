"""The unit-commitment program of a network, in kW, hours and the objective's unit.

Heat balances are stepped by backward Euler. In the first hours a machine is on or off for a whole
step; later it may run for any share of one.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from controller.planning.plan import Switch
from controller.planning.scheduler.linear import POINTS, Affine, Linear, Lineariser, Premises
from controller.planning.scheduler.milp import Index, Program
from controller.planning.scheduler.peaks import Meter, PeakCharges, Unit
from controller.planning.scheduler.reserves import surprises
from controller.plantfile.tuning import Tuning
from plants.equipment.machine import Machine
from plants.equipment.piece import Piece
from plants.family import Store
from plants.limits import Limit
from plants.model import ELECTRICITY, EXPORT, Array
from plants.network.network import SITE_METER, Network
from plants.units import JOULES_PER_KWH

_WITHIN_MARGIN, _OPERATING, _IMPOSSIBLE = 0.02, 0.3, 3.0
"""Shares of a comfort limit's weight: inside its margin, for an operating limit, and for asking
what the plant cannot do."""
_START_H, _FLAME_START_H = 10 / 60, 2 / 60
"""A start costs as much as so long at full output, unless the file says otherwise."""
_BY_HOURS = 0.002
"""Share by which a machine counts as dearer for each like one that has run less."""
_BUILDING_SHARE = 0.9
_SPELL_H = 1.5
"""The run that a share of a far step is taken to come in, each with a start."""
_BACKUP = {"heat-pump": 0.75, "boiler": 0.25, "collector": 0.25}
"""Share of the usual price that is added to a heater's beside each of these. It heats only a part
of its tank, and would otherwise trickle whenever that puts off another machine's start."""
_STORED_H, _WARMER_K = 2.0, (3.0, 8.0)
"""For how long a node is taken to stay charged, and the widths of that parabola's pieces."""
_STEADY_K = 0.3, 0.7, 2.0
"""Widths of the pieces that hold a header near its course; the last is the furthest step, twice."""
_BENDS = 0.2, 0.6
"""Widths of the pieces of a parabola, as shares of the leading machine's output."""


class Commitment:
    def __init__(
        self,
        network: Network,
        lineariser: Lineariser,
        tuning: Tuning,
        stores: Sequence[Store],
        premises: Premises,
    ) -> None:
        self._network, self._lineariser, self._tuning = network, lineariser, tuning
        self._premises, self._model = premises, lineariser.model
        horizon, model = premises.horizon, self._model
        self._times, self._hours = horizon.times, np.diff(horizon.times) / 3600
        self._steps = steps = self._hours.size
        self._prices = dict(zip(model.purchases, horizon.prices.T, strict=False))
        self._linear: Linear = lineariser.along(premises.x, premises.u, premises.d)
        self._kwh_per_k = np.array([s.heat_capacity for s in model.states]) / JOULES_PER_KWH
        self._penalty = tuning.limit_cost * horizon.kwh
        self.program = program = Program()

        states, commands = len(model.states), len(model.commands)
        self.x = program.variables(states * steps, -np.inf).reshape(states, steps)
        """At the end of each step."""
        self.u = program.variables(commands * steps).reshape(commands, steps)
        self._z = np.vstack([self.x, self.u])
        self.scale = np.array([1e3 if command.high > 10 else 1.0 for command in model.commands])
        """SI for each unit of `u`."""
        self.slack: dict[str, tuple[Index, Index, Index]] = {}
        """For each limit: the steps in which it holds, their rows, and by how much it is passed."""
        self.peaks: list[Index] = []
        """For each demand charge, by how much this month's peak is raised."""
        self._running: dict[str, Index] = {}
        """Of each machine that is committed."""
        self._decisions: list[tuple[Index, Array]] = []
        self.balances = self._heat_balances()
        self._electricity()
        self._machines()
        self._free_and_fixed()
        self._plant_constraints()
        self._supply_temperatures()
        for limit in premises.request.limits:
            self._limit(limit)
        self._demand_charges()
        self._terminal_value(stores)
        if self._decisions:
            program.binaries, program.idle = map(np.concatenate, zip(*self._decisions, strict=True))

    @property
    def turnover(self) -> float:
        """What the machines would cost at a fifth of their output."""
        rated = sum(m.rated_input for m in self._network.machines.values() if m.kind != "heater")
        return float(0.2e-3 * rated * self._hours.sum() * self._premises.horizon.kwh)

    def _add(self, rows: Index, affine: Affine, factors: Array) -> None:
        """`rows` and `factors` have a row for each function and a column for each step."""
        scale = np.concatenate([np.ones(len(self.x)), self.scale])[affine.columns, None]
        slopes = affine.slopes * scale * factors[affine.rows]
        self.program.add(rows[affine.rows], self._z[affine.columns], slopes)

    def _heat_balances(self) -> Index:
        """In kWh, so that a row's dual is the marginal value of heat."""
        rates, capacity = self._linear.rates, self._kwh_per_k[:, None] * np.ones(self._steps)
        factors = -3600 * self._hours * capacity
        given = -factors * rates.constants
        given[:, 0] += capacity[:, 0] * self._premises.start
        held = self.x.ravel(), capacity.ravel()
        rows = self.program.rows(held, lower=given.ravel(), upper=given.ravel())
        rows = rows.reshape(self.x.shape)
        self.program.add(rows[:, 1:], self.x[:, :-1], -capacity[:, 1:])
        self._add(rows, rates, factors)
        return rows

    def _electricity(self) -> None:
        program, price = self.program, self._prices[ELECTRICITY]
        base = self._linear.base[self._lineariser.electricity] / 1e3
        self.bought = program.variables(self._steps, cost=price * self._hours)
        # Selling above the price of buying would pay for doing both at once.
        earned = np.minimum(-self._prices.get(EXPORT, 0 * price), price)
        sold = program.variables(self._steps, 0, np.maximum(-base, 0), -earned * self._hours)
        self._meter = program.rows((self.bought, 1), (sold, -1), lower=base, upper=base)
        self._base, self._sunny = base, np.flatnonzero(base < 0)
        # A machine that runs for a share of a step can use only that share of the PV's surplus.
        self._own_use = program.rows((self.bought[self._sunny], 1), lower=0)
        marginal = {**self._prices, ELECTRICITY: np.where(base < 0, (earned + price) / 2, price)}
        self._marginal = np.array([marginal[name] for name in self._lineariser.carriers])

    def _buy(self, columns: Index, kw: Array, committed: bool) -> None:
        """`kw` has a row for each carrier."""
        for carrier, amount in zip(self._lineariser.carriers, kw, strict=True):
            if carrier == ELECTRICITY:
                self.program.add(self._meter, columns, -amount)
                if committed:
                    self.program.add(self._own_use, columns[self._sunny], -amount[self._sunny])
            else:
                self.program.costs[columns] += amount * self._prices[carrier] * self._hours

    def _machines(self) -> None:
        program, index, near = self.program, self._model.command_index, self._premises.near
        duties, binaries, idle = self._lineariser.site.duties, [], []
        ons: dict[str, list[Index]] = {}
        for place, duty in enumerate(duties):
            heat, on = self.u[index[duty.heat]], self.u[index[duty.on]]
            stopped = self._times[:-1] < self._premises.stopped_until.get(duty.machine, -np.inf)
            program.upper[on] = ~stopped
            machine = self._network.machines[duty.machine]
            self._part_load(place, heat, on, _is_committed(machine))
            ons.setdefault(duty.machine, []).append(on)
            if machine.kind == "heater":
                beside = self._network.graph.sources(duty.node, Piece).values()
                extra = max(_BACKUP.get(each.kind, 0.0) for each in beside)
                program.costs[heat] += extra * self._premises.horizon.kwh * self._hours
        for name in self._in_turn():
            machine = self._network.machines[name]
            if not _is_committed(machine):
                self._one_at_a_time(ons[name])
                continue
            forced = self._commit(name, machine, ons[name])
            binaries += [on[:near] for on in ons[name]]
            idle += [forced[:near] * (on is ons[name][-1]) for on in ons[name]]
        self._share_commands(ons)
        if binaries:
            self._decisions.append((np.ravel(binaries, "F"), np.ravel(idle, "F")))

    def _part_load(self, place: int, heat: Index, on: Index, committed: bool) -> None:
        """Being on buys the least output with all fixed losses, and more comes in straight pieces.

        A machine whose fixed losses are high so runs in spells, where its kWh is cheapest.
        """
        program, linear = self.program, self._linear
        least, most = linear.least[place] / 1e3, linear.most[place] / 1e3
        intake = linear.intake[place] / 1e3
        self._buy(on, intake[0], committed)
        if committed:
            program.add(self._own_use, on[self._sunny], -self._base[self._sunny])
        total = program.rows((heat, 1), (on, -least), lower=0, upper=0)
        span = most - least
        if span.max() < 1e-3 * most.max() or not most.any():
            return
        cost = (self._marginal * intake).sum(axis=1)
        bent = (cost[0] + cost[2]) / 2 - cost[1] > 0.004 * np.abs(cost[2])
        pieces = [(0, 1), (1, 2)] if bent.mean() > 0.5 else [(0, 2)]
        for first, last in pieces:
            width = (POINTS[last] - POINTS[first]) * span
            piece = program.variables(self._steps)
            program.add(total, piece, -1)
            program.rows((piece, 1), (on, -width), upper=0)
            self._buy(piece, (intake[last] - intake[first]) / np.maximum(width, 1e-6), committed)

    def _in_turn(self) -> list[str]:
        """Like machines take the lead by their running hours, the least first."""
        machines, hours = self._network.machines, self._premises.request.running_hours
        order = {name: i for i, name in enumerate(machines)}
        return sorted(machines, key=lambda name: (hours.get(name, 0) // 24, order[name]))

    def _one_at_a_time(self, ons: Sequence[Index]) -> None:
        if len(ons) > 1:
            self.program.rows(*((on, 1) for on in ons), upper=1)

    def _commit(self, name: str, machine: Machine, ons: Sequence[Index]) -> Array:
        """Its starts and least times. Returns the steps in which it must run."""
        program, premises, begins = self.program, self._premises, self._times[:-1]
        request, running = premises.request, ons[0]
        if len(ons) > 1:
            running = program.variables(self._steps, 0, program.upper[ons[0]])
            program.rows((running, -1), *((on, 1) for on in ons), lower=0, upper=0)
        state = request.switches.get(name, Switch(False))
        # A least time that ends early in a step does not hold that step.
        locked = begins + 1800 * np.minimum(self._hours, 0.25) < request.time + state.locked_s
        forced = (locked & state.on) | (begins < premises.running_until.get(name, -np.inf))
        forced &= program.upper[running] > 0
        program.lower[running] = forced
        program.upper[running] *= forced | ~locked

        full_cost = 1e-3 * machine.rated_input * self._prices[machine.fuel].mean()
        cost = abs(full_cost) * (_FLAME_START_H if machine.kind == "boiler" else _START_H)
        if machine.start_cost is not None and self._is_money:
            cost = machine.start_cost
        cost += self._tuning.start_cost * premises.horizon.kwh
        starts = program.variables(self._steps, 0, 1, cost)
        was_on = np.zeros(self._steps)
        was_on[0] = state.on
        rows = program.rows((starts, 1), (running, -1), lower=-was_on)
        program.add(rows[1:], running[:-1], 1)
        self._least_times(machine, running, starts, state.on)
        self._running[name] = running
        # Without this, cycling would look free later on, and every start would be put off.
        duties = (duty for duty in self._lineariser.site.duties if duty.machine == name)
        before = sum(premises.u[self._model.command_index[duty.on]] for duty in duties)
        cycling = cost * self._hours / _SPELL_H * np.clip(1.2 - 1.4 * before, 0, 1)
        program.costs[running[premises.near :]] += cycling[premises.near :]

        alike = [n for n in self._in_turn() if self._network.machines[n].is_like(machine)]
        program.costs[running] += _BY_HOURS * alike.index(name) * abs(full_cost) * self._hours
        return np.asarray(forced, dtype=float)

    def _least_times(self, machine: Machine, running: Index, starts: Index, was_on: bool) -> None:
        program, near = self.program, self._premises.near
        begins = self._times[:near]
        since = begins[:, None] - begins
        step, start = np.nonzero((since >= 0) & (since < machine.min_on_s - 1))
        if step.size > near:
            rows = program.rows((running[:near], -1), upper=0)
            program.add(rows[step], starts[start], 1)
        # If it ran just before a span that is shorter than its rest, it cannot start within it.
        first, start = np.nonzero((since <= 0) & (-since < machine.min_off_s - 1))
        if first.size > near:
            before = np.zeros(near)
            before[0] = was_on
            rows = program.rows((running[:near], 0), upper=1 - before)
            program.add(rows[1:], running[: near - 1], 1)
            program.add(rows[first], starts[start], 1)

    def _share_commands(self, ons: Mapping[str, list[Index]]) -> None:
        """Units under one command run together. Their own timers may part them for a moment."""
        machines, premises = self._network.machines, self._premises
        leaders: dict[str, str] = {}
        for name, machine in machines.items():
            if machine.command is None or name in premises.stopped_until:
                continue
            if (leader := leaders.setdefault(machine.command, name)) == name:
                continue
            switches = premises.request.switches
            locked_s = max(
                (switches[n].locked_s for n in (name, leader) if n in switches), default=0
            )
            free = self._times[:-1] >= premises.request.time + locked_s
            for own, other in zip(ons[name], ons[leader], strict=True):
                self.program.rows((own[free], 1), (other[free], -1), lower=0, upper=0)

    def _free_and_fixed(self) -> None:
        program, site, index = self.program, self._lineariser.site, self._model.command_index
        for name in site.auxiliaries:
            program.add(self._meter, self.u[index[name]], -1)
        for name, offer in zip(site.offers, self._linear.offers, strict=True):
            program.upper[self.u[index[name]]] = offer / 1e3
            # A collector's own controller takes all that it can.
            program.costs[self.u[index[name]]] -= 0.01 * self._premises.horizon.kwh * self._hours
        for name in site.trims:
            columns = self.u[index[name]]
            program.lower[columns] = program.upper[columns] = self._model.command[name].rest
        for name, (value, until) in self._premises.pinned.items():
            values = np.full(self._steps, value)
            for place, duty in enumerate(site.duties):
                if duty.heat == name:
                    values = np.clip(values, self._linear.least[place], self._linear.most[place])
                    values *= program.upper[self.u[index[duty.on]]] > 0
            held = self._times[:-1] < until
            columns = self.u[index[name], held]
            program.lower[columns] = program.upper[columns] = values[held] / self.scale[index[name]]

    def _plant_constraints(self) -> None:
        """They are in kW, and soft, so that a plan exists from any state."""
        constraints = self._linear.constraints
        if not (shape := constraints.constants.shape)[0]:
            return
        cost = _IMPOSSIBLE * self._penalty * np.tile(self._hours, shape[0])
        excess = self.program.variables(cost.size, cost=cost)
        rows = self.program.rows((excess, -1), upper=-constraints.constants.ravel())
        self._add(rows.reshape(shape), constraints, np.ones(shape))

    def _supply_temperatures(self) -> None:
        """Hotter water costs efficiency: to first order at the last plan's outputs.

        Heat beyond those is made at the higher temperature too, whether it goes into the node or
        through its circuits. Each adds a parabola.
        """
        program, linear, premises = self.program, self._linear, self._premises
        slopes = (self._marginal[:, None] * linear.warmth).sum(axis=0) / 1e3 * self._hours
        program.costs[self.x] += slopes
        program.constant -= float((slopes * premises.x).sum())
        duties = self._lineariser.site.duties
        for node, water in self._network.nodes.items():
            own = [i for i, duty in enumerate(duties) if duty.node == node and linear.most[i].all()]
            if not own:
                continue
            cost = (self._marginal * linear.intake[own, -1]).sum(axis=1) / linear.most[own]
            lead = own[int(cost.mean(axis=1).argmin())]
            lift = (self._marginal * linear.lift[lead]).sum(axis=0) / linear.most[lead]
            if self._network.machines[duties[lead].machine].in_line:
                heat = premises.u[self._model.command_index[duties[lead].heat]] / 1e3
                self._steadying(node, np.abs(lift) * self._hours * heat)
            elif (lift := np.maximum(water.sign * lift, 0) * self._hours).any():
                self._storing(node, water.sign, lift)
                self._emitting(node, lift, linear.most[lead].max() / 1e3)

    def _steadying(self, node: str, slope: Array) -> None:
        """A header that is held at its setpoint stores nothing. Its best temperature is a balance
        of curves, so plans that took those for straight would jump from one side to the other."""
        state = self._lineariser.node_state[node]
        before = self._premises.x[state]
        rows = self.program.rows((self.x[state], 1), lower=before, upper=before)
        for side in (1, -1):
            self._parabola(rows, side, slope / _STEADY_K[-1], _STEADY_K)

    def _storing(self, node: str, sign: float, lift: Array) -> None:
        """`lift` is what one K adds to the cost of one kW through each step."""
        state = self._lineariser.node_state[node]
        rows = self.program.rows((self.x[state], sign), upper=sign * self._premises.x[state])
        self._parabola(rows, -1, lift * self._kwh_per_k[state] / _STORED_H / 2, _WARMER_K)

    def _emitting(self, node: str, lift: Array, lead_kw: float) -> None:
        every, index = self._lineariser.site.emitters, self._model.command_index
        if not (emitters := [i for i, each in enumerate(every) if each[1] == node]):
            return
        commands = [index[f"{every[i][0]}_heat_planned"] for i in emitters]
        before = self._premises.u[commands].sum(axis=0) / 1e3
        rows = self.program.rows(*((self.u[i], 1) for i in commands), lower=before, upper=before)
        curvature = lift / (self._linear.conductances[emitters].sum(axis=0) / 1e3)
        for side in (1, -1):
            self._parabola(rows, side, curvature, [bend * lead_kw for bend in _BENDS])

    def _parabola(
        self, rows: Index, side: float, curvature: Array, widths: Sequence[float]
    ) -> None:
        """One branch, in straight pieces. The last has no end."""
        reached = 0.0
        for place, width in enumerate(widths, 1):
            upper, cost = (
                width if place < len(widths) else np.inf,
                curvature * (2 * reached + width),
            )
            self.program.add(rows, self.program.variables(self._steps, 0, upper, cost), side)
            reached += width

    def _limit(self, limit: Limit) -> None:
        program, outputs, watched = self.program, self._linear.outputs, self._lineariser.watched
        holds, arrives = np.ones(self._steps, dtype=bool), np.zeros(self._steps, dtype=bool)
        if during := limit.prepare_during or limit.during:
            z = np.vstack([self._premises.x, self._premises.u])
            holds = outputs.at(z)[watched.index(during)] > 1e-6
            arrives[:-1] = holds[1:] & ~holds[:-1]
            holds |= arrives  # a step's end is the next one's beginning
        if not (steps := np.flatnonzero(holds)).size:
            return
        row = watched.index(limit.signal)
        entries = np.flatnonzero(outputs.rows == row)
        columns, slopes = outputs.columns[entries], outputs.slopes[entries][:, steps]
        unit, given = self._model.signals[limit.signal].unit.si, outputs.constants[row, steps]
        scale = np.concatenate([np.ones(len(self.x)), self.scale])[columns, None]
        terms = list(
            zip(self._z[columns][:, steps], limit.sign * slopes * scale / unit, strict=True)
        )
        # Its weight is the heat that moves it by one unit, so that it suits a plant of any size.
        of_states = columns < len(self.x)
        reach = (np.abs(slopes[of_states]).mean(axis=1) / self._kwh_per_k[columns[of_states]]).sum()
        kwh = unit / reach if reach > 0 else 1.0
        if limit.signal in (SITE_METER, ELECTRICITY):
            terms, given, kwh = (
                [(self.bought[steps], np.full(steps.size, limit.sign))],
                0 * given,
                1,
            )
        cost = self._penalty * limit.weight * kwh * self._hours[steps]
        cost *= 1 if limit.kind == "comfort" else _OPERATING
        beyond = program.variables(steps.size, cost=cost)
        ahead_s = self._times[steps + 1] - self._times[0]
        margins = limit.margins_at(ahead_s) / unit
        if (limit.signal, limit.sign) in self._network.held_exactly:
            margins *= arrives[steps]  # once the room is there, its thermostat keeps it so
        room = limit.sign * (limit.bound - given) / unit - margins
        rows = program.rows((beyond, -1), *terms, upper=room)
        if margins.any():
            within = program.variables(steps.size, 0, margins, _WITHIN_MARGIN * cost)
            program.add(rows, within, -1)
        self.slack[limit.name] = steps, rows, beyond

    def _demand_charges(self) -> None:
        premises, linear, electricity = self._premises, self._linear, self._lineariser.electricity
        duties, units = self._lineariser.site.duties, {}
        for lag, name in enumerate(self._in_turn()):
            machine = self._network.machines[name]
            own = [i for i, duty in enumerate(duties) if duty.machine == name]
            if name in self._running and machine.fuel == ELECTRICITY and machine.rated_input:
                power = linear.intake[own, :, electricity] / 1e3
                for_heat = 1e3 * power[0, -1].sum() / max(linear.most[own[0]].sum(), 1.0)
                least, most = power[:, 0].min(axis=0), float(np.median(power[0, -1]))
                for_heat *= 1 + _BY_HOURS * lag
                units[name] = Unit(machine, self._running[name], least, most, float(for_heat))
        served = {node for unit in units.values() for node in unit.machine.to}
        heats = [self._model.command_index[duty.heat] for duty in duties if duty.node in served]
        mean_kw = premises.u[heats].sum(axis=0) @ self._hours / self._hours.sum() / 1e3
        warmth = linear.warmth[electricity] / 1e3
        more_power, more_heat = surprises(served, self._model, premises.request)
        meter = Meter(
            self.bought,
            self._base,
            self.x,
            warmth,
            float(mean_kw),
            (more_power / 1e3, more_heat / 1e3),
        )
        charges = PeakCharges(self.program, premises, meter, units, self._tuning.peak_days)
        self.peaks = charges.rises
        self._decisions[:0] = [(used, np.ones(1)) for used in charges.decisions]

    def _terminal_value(self, stores: Sequence[Store]) -> None:
        """A tank's heat is worth a share of its usual cost.

        Whether a building's is of use later depends on the weather, so it is worth what it has
        lately been. Without that, a Friday's plan would see no reason to keep it warm.
        """
        values = _BUILDING_SHARE * self._premises.usual_values
        for store in stores:
            if store.name in self._lineariser.node_state:
                carrier, per_kwh = store.replaces or (ELECTRICITY, 0.0)
                usual = per_kwh * self._prices[carrier].mean() * self._tuning.terminal_value
                values[self._lineariser.node_state[store.name]] = usual
        self.program.costs[self.x[:, -1]] -= values * self._kwh_per_k
        self.program.constant += float(values * self._kwh_per_k @ self._premises.start)

    def marginal_values(self, row_duals: Array) -> Array:
        """Of a kWh in each state now. No heat is worth more than the dearest machine's."""
        machines = self._network.machines.values()
        dearest = max(m.rated_input / m.rated * abs(self._prices[m.fuel].mean()) for m in machines)
        return np.asarray(np.clip(-row_duals[self.balances[:, 0]], -dearest, dearest))

    @property
    def _is_money(self) -> bool:
        return self._premises.request.outlook.objective_unit.isupper()


def _is_committed(machine: Machine) -> bool:
    """Whether being on is a decision of its own. For a plain heater it is none."""
    timed = machine.min_on_s or machine.min_off_s or machine.start_cost
    return bool(
        timed or machine.min_output_kw or machine.auxiliary_kw or machine.control != "power"
    )
