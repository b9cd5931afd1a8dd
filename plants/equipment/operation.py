"""A machine in a model: as its own controller runs it, or, in the lumped one, as a plan does."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import casadi as ca

from plants import units
from plants.equipment.nameplate import (
    BLOCKED,
    CYLINDER_BAND,
    OFF_ON,
    RECOMMENDED,
    Nameplate,
    Running,
)
from plants.equipment.node import Water
from plants.equipment.scope import NO_YES, Duty, Scope
from plants.expressions import Expr, blend, clip, ramp, smooth_step
from plants.model import Resolution
from plants.signals import Input, Sensor, Signal

if TYPE_CHECKING:
    from plants.equipment.machine import Machine

_RESET = 3.0
"""K by which the water must come back after a cut-out."""
_TURN_S = 1200.0
"""That each of several nodes gets in turn, while more than one calls."""
_CYLINDER_LEAD = 5.0
"""K above a cylinder's setpoint to which a charge heats the water at most."""
_ROUNDING_S = 1e-3
_SHORTEST_SPELL = 1 / 3
"""Of a plan's step: what a machine that cannot modulate may run of it."""
_USEFUL_MARGIN = 1.0
_SETTLING_S = 180.0
"""In which a machine with variable pumping brings its header to the setpoint, if it can."""
_BY_DRAW = 2.5
_MILD = 4e9
"""J/K. A plan that lets a cylinder call by itself loses only the choice of the hour."""


@dataclass
class _Service:
    """What a machine does for one node."""

    water: Water
    cylinder: bool
    inlet: Expr
    capacity: Expr
    on: Expr = 0.0
    heat: Expr = 0.0
    outlet: Expr = 0.0
    share: Expr = 1.0


def operate(machine: Machine, scope: Scope) -> None:
    site, sign = scope.site, machine.sign
    ready = (1 - scope.contact("fault", "fault")) * (1 - scope.contact("local_off", "switched off"))
    size = machine.capacity_factor * scope.factor("capacity", "capacity, of rated")
    efficiency = machine.efficiency_factor * scope.factor("efficiency", "efficiency, of rated")
    flow, services = size * machine.flow, {}
    for node in machine.by_priority(scope.graph):
        water: Water = site.bodies[node]
        layer = machine.intake(scope, water)
        inlet = water.usual_inlet if layer is None or scope.lumped else water.temps[layer]
        if machine.in_line:
            inlet -= sign * machine.spread_k
        outlet = machine.nearer(inlet + sign * machine.spread_k, machine.supply_limit)
        capacity = size * machine.capacity(scope, outlet)
        services[node] = _Service(water, water.node.is_cylinder(node, scope.graph), inlet, capacity)
    (_as_planned if scope.lumped else _by_itself)(machine, scope, services, ready, flow)

    total: Expr = 0.0
    consumed: Expr = 0.0
    for node, each in services.items():
        if machine.in_line:
            # Only a full load says what it can give, so its part load goes by the nameplate.
            each.outlet, each.share = each.water.usual_supply, each.share * size
        point = Running(each.heat, each.share, each.inlet, each.outlet)
        used = machine.consumption(scope, point) / machine.real_efficiency(efficiency)
        machine.side_effects(scope, point, used, each.on)
        heat = machine.delivered(scope, each.heat, each.share, node)
        intake = machine.intake(scope, each.water)
        each.water.charge(heat, each.on * flow, 1.5 * machine.flow, intake)
        total, consumed = total + heat, consumed + used
        if len(services) > 1:
            scope.output(f"to_{node}", f"to {node}", units.KILOWATT, heat)
    auxiliary = 1e3 * machine.auxiliary_kw * sum(each.on for each in services.values())
    site.bought[machine.fuel] += consumed
    if machine.auxiliary_kw:
        site.bought["electricity"] += auxiliary
    electric, usual = machine.fuel == "electricity", machine.METERED
    scope.meter("heat", "cold" if machine.COOLS else "heat", total, machine.rated, usual)
    rating, words = (
        machine.rated_input + 1e3 * machine.auxiliary_kw,
        "power" if electric else "fuel",
    )
    scope.meter("power", words, consumed + electric * auxiliary, max(2 * rating, 100), usual)


def _running(scope: Scope) -> Signal:
    return scope.site.fitted(Sensor(*scope.named("running", "running"), choices=OFF_ON))


def _serving(scope: Scope, node: str) -> Signal:
    named = scope.named(f"serving_{node}", f"serving {node}")
    return scope.site.fitted(Sensor(*named, choices=NO_YES))


def _by_itself(
    machine: Machine, scope: Scope, services: dict[str, _Service], ready: Expr, flow: Expr
) -> None:
    declared = machine.declared(scope.name, scope.graph, scope.site.tagged)
    told = {role: scope.command(command) for role, command in declared.items()}
    control = _follower if machine.control == "power" else _thermostats
    asked = control(machine, scope, services, told, ready, flow)
    for node, each in services.items():
        within = ca.fmin(asked[node], flow * machine.sign * (machine.supply_limit - each.inlet))
        least = machine.least_share * each.capacity
        if machine.in_line and scope.builder.resolution is not Resolution.FINE:
            least = 0.0  # under a smaller draw it cycles, perhaps faster than it is read
        running = clip(within, least, each.capacity)
        each.heat, each.share = each.on * running, running / ca.fmax(each.capacity, 1)
        each.outlet = each.inlet + machine.sign * running / flow


def _follower(
    machine: Machine,
    scope: Scope,
    services: dict[str, _Service],
    told: dict[str, Expr],
    ready: Expr,
    flow: Expr,
) -> dict[str, Expr]:
    """Sets whether it serves each node, and returns the W that it is told to give."""
    builder, units_told = scope.builder, machine.group(scope.name, scope.graph).values()
    wanted = told["output"] * machine.rated / sum(unit.rated for unit in units_told)
    on = (wanted > 1e-3 * machine.rated) * ready
    for node, each in services.items():
        each.on = ca.fabs(told.get("serves", 0) - machine.to.index(node)) < 0.5
    if builder.resolution is Resolution.FINE:
        beyond = sum(each.on * machine.beyond_cut_out(each.inlet) for each in services.values())
        cut = builder.memory(f"{scope.name}_cut_out")
        builder.remember(cut, beyond + cut * _RESET > 0)
        on *= 1 - cut
    builder.output(_running(scope), on)
    for each in services.values():
        each.on *= on
    return dict.fromkeys(services, wanted)


def _thermostats(
    machine: Machine,
    scope: Scope,
    services: dict[str, _Service],
    told: dict[str, Expr],
    ready: Expr,
    flow: Expr,
) -> dict[str, Expr]:
    """Sets whether it serves each node, and returns the W that would hold each setpoint."""
    sign, allowed, mode = machine.sign, told.get("enable", 1) > 0.5, told.get("mode", 1)
    if "mode" in told:
        allowed = 1 - _blocked(machine, scope, mode)
    asked, lacks = {}, {}
    """`lacks` are in half bands: a node calls above 1, and is content under -1."""
    for node, each in services.items():
        setpoint = told.get(f"to {node}")
        if setpoint is None:
            setpoint = machine.own_setpoint(node, scope.graph, scope.site.air, mode)
        short = sign * (setpoint - each.inlet)
        if each.cylinder:
            asked[node] = flow * (short + min(machine.spread_k, _CYLINDER_LEAD))
            lacks[node] = (setpoint - each.water.probe) / (CYLINDER_BAND / 2) - 1
        elif machine.in_line:
            water = each.water
            short, drawn = sign * (setpoint - water.supply), -sign * water.gained
            asked[node] = drawn + water.node.heat_capacity * short / _SETTLING_S
            # It holds the water with no error, so it is the draw that starts and stops it.
            busy = ramp(drawn, 0, max(machine.least, 0.01 * machine.rated))
            lacks[node] = short / (machine.hysteresis_k / 2) + _BY_DRAW * (2 * busy - 1)
            scope.responds(1 / _SETTLING_S)
        else:
            asked[node] = flow * short
            lacks[node] = (short - machine.least_share * machine.spread_k) / (
                machine.hysteresis_k / 2
            )
    wanted = _take_turns(scope, services, lacks, allowed * ready)
    most = ca.mmax(ca.vertcat(*lacks.values()))
    start, stop, unsafe = (most > 1) * allowed, 1 - wanted * allowed, 1 - ready
    for each in services.values():
        overrun = sign * (each.water.supply - each.water.node.cut_out)
        beyond = ca.fmax(machine.beyond_cut_out(each.inlet), overrun)
        unsafe = ca.fmax(unsafe, each.on * (beyond > 0))

    builder, share = scope.builder, smooth_step(most, 1) * allowed * ready
    if builder.resolution is Resolution.FINE:
        now = scope.site.seconds
        stopped, started = (builder.memory(f"{scope.name}_last_{state}") for state in OFF_ON[::-1])
        start *= now - stopped > machine.min_off_s - _ROUNDING_S
        stop *= now - started > machine.min_on_s - _ROUNDING_S
    on = switch(scope, _running(scope), start, ca.fmax(stop, unsafe > 0.5), share)
    if builder.resolution is Resolution.FINE:
        builder.remember(stopped, blend(on, stopped, now))
        builder.remember(started, blend(on, now, started))
    for each in services.values():
        each.on *= on
    return asked


def _take_turns(
    scope: Scope, services: dict[str, _Service], lacks: dict[str, Expr], allowed: Expr
) -> Expr:
    """Sets the position of its diverting valve, and returns whether any node is still unsatisfied.

    A cylinder goes first. Other nodes take turns, as a modulating machine might never content one.
    """
    *earlier, last = services
    sharing = [node for node, each in services.items() if not each.cylinder]
    free: Expr = 1.0
    wanted: Expr = lacks[last] >= -1
    for node in earlier:
        calls, content = lacks[node] > 1, lacks[node] < -1
        if node in sharing and scope.builder.resolution is Resolution.FINE:
            place = sharing.index(node)
            later = ca.mmax(ca.vertcat(*(lacks[other] for other in sharing[place + 1 :])))
            waits = ca.fmod(ca.floor(scope.site.seconds / _TURN_S), len(sharing)) > place
            calls, content = (
                calls * (1 - waits * (later >= -1)),
                ca.fmax(content, waits * (later > 1)),
            )
        share = smooth_step(lacks[node], 1) * allowed
        turn = switch(scope, _serving(scope, node), calls * allowed, content, share)
        services[node].on, free = free * turn, free * (1 - turn)
        wanted = ca.fmax(wanted, ca.fmax(turn, lacks[node] > 1))
    services[last].on = free
    return wanted


def switch(scope: Scope, signal: Signal, set_when: Expr, reset_when: Expr, share: Expr) -> Expr:
    """The filter cannot follow a latch that no sensor reports, so it takes its share of time."""
    if isinstance(signal, Sensor) or scope.builder.resolution is Resolution.FINE:
        return scope.builder.latch(signal, set_when, reset_when, share)
    scope.builder.output(signal, share)
    return share


def _blocked(machine: Machine, scope: Scope, mode: Expr) -> Expr:
    """Whether it obeys a block: not beyond the longest one, nor beyond the day's number."""
    builder, asked = scope.builder, mode < BLOCKED + 0.5
    midnight = _midnight(scope)
    if builder.resolution is not Resolution.FINE:
        return asked
    was_asked, was_midnight, began, count = (
        builder.memory(f"{scope.name}_{part}")
        for part in ("was_blocked", "was_midnight", "block_began", "blocks")
    )
    now, new_day = scope.site.seconds, midnight > 0.5
    since = blend(was_asked, now, began)
    blocks = count * (1 - new_day * (1 - was_midnight)) + asked * (1 - was_asked)
    for memory, following in zip(
        (was_asked, was_midnight, began, count), (asked, new_day, since, blocks), strict=True
    ):
        builder.remember(memory, following)
    within = now - since < machine.max_block_s - _ROUNDING_S
    return asked * within * (ca.fmax(blocks, 1) <= machine.max_blocks_per_day)


def _midnight(scope: Scope) -> Expr:
    signal = Input("midnight", "The day is beginning", choices=NO_YES)
    return scope.site.input(signal, lambda sky: (sky["clock"] % 86400 < 600).astype(float))


def _as_planned(
    machine: Machine, scope: Scope, services: dict[str, _Service], ready: Expr, flow: Expr
) -> None:
    """The plan chooses output and time. Constraints say what the machine's controller permits."""
    builder, graph, sign, air = scope.builder, scope.graph, machine.sign, scope.site.air
    if machine.control == "sg-ready":
        _midnight(scope)
    for node, each in services.items():
        water, reach = each.water, machine.reach(node, graph)
        each.heat = scope.planned(f"heat_{node}", 3 * machine.rated)
        each.on = scope.planned(f"on_{node}", 1.0)
        least, most = machine.least_share * each.capacity, each.capacity
        if machine.control == "enable":
            reach = machine.own_setpoint(node, graph, air)
        elif machine.control == "sg-ready" and not each.cylinder:
            reach = machine.own_setpoint(node, graph, air, RECOMMENDED)
        service = water.node.strictest(node, graph)
        fixed = machine.control == "enable" or (each.cylinder and machine.control != "power")
        if machine.control == "power":
            most = ca.fmax(ca.fmin(most, machine.rated), least)
        elif fixed and not each.cylinder:
            most = clip(flow * sign * (reach - each.inlet), least, most)
        if fixed:
            least = most * clip(machine.min_on_s / 900, _SHORTEST_SPELL, 1)
        elif service and water.node.count > 1:
            # Less would put water into the store that its load cannot use.
            useful = flow * (sign * (service.limit - each.inlet) + _USEFUL_MARGIN)
            least = ca.fmax(least, (useful < most) * useful)
        running = most if fixed else clip(each.heat / ca.fmax(each.on, 1e-3), least, most)
        each.share = running / ca.fmax(each.capacity, 1)
        each.outlet = each.inlet + sign * running / flow
        if each.cylinder and service:
            # A charge passes through much the same temperatures, wherever the plan puts it.
            each.outlet = (each.outlet + service.limit + machine.spread_k) / 2
        elif machine.control == "sg-ready":
            own = machine.own_setpoint(node, graph, air)
            each.outlet = sign * ca.fmax(sign * each.outlet, sign * own)
        heat, on = each.heat.name(), each.on.name()
        scope.site.duties.append(Duty(scope.name, node, heat, on, ready * least, ready * most))

        # While it is off, the water may lie as far beyond its reach as the node allows.
        furthest = ca.fmax(sign * water.node.full, sign * water.usual_supply)
        beyond = ca.fmax(furthest - sign * reach, 0) * (1 - each.on)
        if each.cylinder or fixed or machine.in_line:
            builder.constraint(flow / 1e3 * (sign * (water.supply - reach) - beyond))
        else:
            room = sign * (reach - water.inlet) + beyond + machine.hysteresis_k / 4
            flows = sum(other.flow for other in graph.sources(node, Nameplate).values())
            # Only a machine that can fill the store can keep it full.
            share = machine.flow / flows * (sign * reach >= sign * water.node.full)
            builder.constraint((each.heat - flow * room - share * water.returning) / 1e3)
        if each.cylinder and machine.control == "sg-ready":
            calling = machine.own_setpoint(node, graph, air) - CYLINDER_BAND
            builder.constraint(
                ready * (calling - water.probe - 1) * water.node.heat_capacity / _MILD
            )
    builder.output(_running(scope), sum(each.on for each in services.values()))
    for node in list(services)[:-1] if machine.control != "power" else ():
        builder.output(_serving(scope, node), services[node].on)
