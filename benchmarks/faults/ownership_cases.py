"""Every command has an owner and an end: manual mode, overrides, a second controller, resuming."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise

from benchmarks.faults import judging
from benchmarks.faults.bench import COOLING, PLANTS, SMART_GRID, Bench, require
from benchmarks.faults.lock_step import LockStep
from benchmarks.faults.trial import Case, Trial, require_urgent
from controller.safety.orders import Mode
from plants.signals import Command
from simulator.faults import CpuFrozen, Fault, LinkCut

_OUTAGE_S, _OVERRIDE_S = 300.0, 60.0
_RETURN_S = 360.0
"""Plant seconds in which a command can cross its whole range, at the slowest rate allowed."""
_SAME, _FAR = 1e-3, 0.1
"""Shares of a command's range."""
_TAKEOVERS = 4
_UNTRACKED = tuple(plant for plant in PLANTS if plant != COOLING)
_RIVAL = "link.rival"


def _apart(bench: Bench, one: Mapping[str, float], other: Mapping[str, float]) -> dict[str, float]:
    commands = bench.plant.model().command
    return {n: judging.share_of_range(commands[n], one[n] - other[n]) for n in one}


def _other_end(command: Command, value: float) -> float:
    return command.least if value > (command.least + command.high) / 2 else command.high


def _override(bench: Bench, command: Command, value: float, duration_s: float) -> bool:
    """False if an interlock or a dwell time forbids it. `value` is in SI."""
    shown = command.unit.from_si(value)
    reply = bench.ask("PUT", f"overrides/{command.name}", value=shown, duration_s=duration_s)
    require(reply.is_success or reply.status_code == 409, f"{command.name}: {reply.text}")
    return reply.is_success


def _choose_manual(bench: Bench) -> dict[str, float]:
    """Returns what is held, in SI."""
    bench.order("PUT", "mode", mode="manual")
    bench.run_for(30)
    return _operators(bench)


def _operators(bench: Bench) -> dict[str, float]:
    """The applied commands that the API puts down to the operator."""
    applied = bench.truth().applied
    return {n: applied[n] for n, c in bench.status().commands.items() if c.source == "operator"}


def _require_held(bench: Bench, held: Mapping[str, float]) -> None:
    require(bench.status().mode.achieved is Mode.MANUAL, bench.status().mode.reason)
    now, commands = _operators(bench), bench.plant.model().command
    common = {name: value for name, value in held.items() if name in now}
    require(common, "no command has the operator as its source")
    for name, share in _apart(bench, common, now).items():
        text = commands[name].text
        require(share < _SAME, f"{name} was held at {text(held[name])}, and is {text(now[name])}")


def _fault(fault: Fault, bench: LockStep) -> None:
    bench.plc.inject(fault)
    bench.run_for(_OUTAGE_S)
    bench.plc.mend()


def _restart(bench: LockStep) -> None:
    bench.stop_controller()
    bench.run_for(_OUTAGE_S)
    bench.start_controller()


def _manual(outage: Callable[[LockStep], None], trial: Trial) -> None:
    bench = trial.bench
    bench.run_for(_RETURN_S)
    held = _choose_manual(bench)
    trial.begin()
    outage(bench)
    bench.wait("the PLC to follow again", lambda: bench.truth().supervised)
    bench.run_for(_RETURN_S)
    own = [_apart(bench, held, m.applied) for m in trial.moments if not m.supervised]
    moved = {name for shares in own for name, share in shares.items() if share > _SAME}
    require(moved, "the PLC's own rules chose the held values, so nothing was tried")
    _require_held(bench, held)
    trial.outcome.notes.append(f"the PLC moved {len(moved)} of {len(held)} held commands")
    bench.order("PUT", "mode", mode="auto")


def _require_expiries(trial: Trial, names: list[str]) -> None:
    def audited() -> list[str]:
        return [e.target for e in trial.bench.audit()[::-1] if e.action == "override_expired"]

    require(names, "every override was refused")
    trial.bench.wait(f"an audited expiry for each of {names}", lambda: audited() == names)
    trial.outcome.notes.append(f"{len(names)} ended and audited")


def _each_overridden(bench: Bench, check: Callable[[Command, float, float], None]) -> list[str]:
    """Sends each command to its other end for a minute. `check` gets its old and that value."""
    names = []
    for command in bench.plant.model().commands:
        before = bench.truth().applied[command.name]
        value = _other_end(command, before)
        if _override(bench, command, value, _OVERRIDE_S):
            names.append(command.name)
            bench.run_for(_OVERRIDE_S / 2)
            require(bench.truth().applied[command.name] != before, f"{command.name} did not move")
            check(command, before, value)
    return names


def _override_in_manual(trial: Trial) -> None:
    bench = trial.bench
    bench.run_for(_RETURN_S)  # or manual mode would hold the end of the last case's ramp
    held = _choose_manual(bench)

    def check(command: Command, before: float, value: float) -> None:
        bench.run_for(_OVERRIDE_S + _RETURN_S)
        _require_held(bench, held)

    _require_expiries(trial, _each_overridden(bench, check))
    bench.order("PUT", "mode", mode="auto")


def _require_return(bench: Bench, command: Command, before: float, value: float) -> None:
    """Unless an interlock or a dwell time keeps it there."""
    bench.run_for(_OVERRIDE_S + _RETURN_S)
    applied, source = (
        bench.truth().applied[command.name],
        bench.status().commands[command.name].source,
    )
    stayed = judging.share_of_range(command, applied - value) < _SAME
    require(
        not (stayed and source in ("operator", "rules", "override")),
        f"{command.name} was {command.text(before)}, and is still {command.text(value)} "
        f"{_RETURN_S / 60:g} min after its override, with source {source}",
    )


def _manual_in_override(trial: Trial) -> None:
    bench = trial.bench
    bench.order("PUT", "strategy", strategy="rules")
    bench.run_for(_RETURN_S)

    def check(command: Command, before: float, value: float) -> None:
        bench.order("PUT", "mode", mode="manual")
        _require_return(bench, command, before, value)
        bench.order("PUT", "mode", mode="auto")
        bench.run_for(_OVERRIDE_S)

    _require_expiries(trial, _each_overridden(bench, check))


def _override_under_rules(trial: Trial) -> None:
    bench = trial.bench
    bench.order("PUT", "strategy", strategy="rules")
    bench.run_for(_RETURN_S)
    _require_expiries(trial, _each_overridden(bench, partial(_require_return, bench)))


def _pinned(bench: Bench, duration_s: float) -> Command:
    """The first free command over a range, overridden to the end that nobody else wants."""
    for command in bench.plant.model().commands[::-1]:
        value = _other_end(command, bench.truth().applied[command.name])
        if not command.choices and _override(bench, command, value, duration_s):
            bench.run_for(_RETURN_S)
            return command
    raise AssertionError("every override was refused")


def _second_controller(trial: Trial) -> None:
    bench = trial.bench
    name = _pinned(bench, 7200.0).name
    trial.begin()
    newcomer = bench.start(bench.folder / "newcomer", Mode.AUTO)
    bench.run_for(120 * bench.poll_s)
    switches = sum(a.applied[name] != b.applied[name] for a, b in pairwise(trial.moments))
    require(switches <= 2, f"{name} was switched {switches} times")
    require(newcomer.is_active(_RIVAL), f"the newcomer has no {_RIVAL}")
    require_urgent(newcomer.alarms()[_RIVAL])
    require(newcomer.status().mode.achieved is not Mode.AUTO, "the newcomer claims to control")
    require(bench.in_control(), f"the first lost control: {bench.status().mode.reason}")
    # On its way out the newcomer must not hand back what it never had.
    bench.stop(newcomer)
    bench.run_for(5 * bench.poll_s)
    require(all(moment.supervised for moment in trial.moments), "control was interrupted")
    trial.outcome.notes.append(f"`{_RIVAL}` on the newcomer, {switches} switches")
    bench.order("DELETE", f"overrides/{name}")


def _two_after_an_outage(trial: Trial) -> None:
    """Both find the PLC free at once. Either may win, but only one."""
    bench = trial.bench
    bench.plc.inject(LinkCut())
    other = bench.start(bench.folder / "other", Mode.AUTO)
    bench.run_for(_OUTAGE_S)
    bench.plc.mend()
    bench.wait("the PLC to follow again", lambda: bench.truth().supervised)
    bench.run_for(30 * bench.poll_s)
    winners = set()
    for _ in range(60):
        bench.poll()
        winners.add(tuple(each.status().mode.achieved is Mode.AUTO for each in (bench, other)))
        require(bench.truth().supervised, "neither has control")
    require(winners in ({(True, False)}, {(False, True)}), f"in auto, by turns: {winners}")
    loser = other if bench.in_control() else bench
    require(loser.is_active(_RIVAL), f"the one that gave way has no {_RIVAL}")
    trial.outcome.notes.append(f"one has control, the other `{_RIVAL}`")
    bench.stop(other)
    bench.order("PUT", "mode", mode="shadow")
    bench.run_for(_OUTAGE_S)
    bench.order("PUT", "mode", mode="auto")


def _far_from_the_plan(bench: Bench) -> list[str]:
    """The commands that would have to ramp a long way. Stopping is switching."""
    commands, applied, far = bench.plant.model().command, bench.truth().applied, []
    for name, status in bench.status().commands.items():
        command = commands[name]
        wanted = command.unit.to_si(status.value)
        ramps = not (command.choices or command.travel_s) and wanted != 0
        gap = judging.share_of_range(command, wanted - max(applied[name], command.low))
        if ramps and status.source == "optimiser" and gap > _FAR:
            far.append(name)
    return far


def _takeover(trial: Trial) -> judging.Bump:
    """The PLC runs its own rules until they leave a command far from the plan's."""
    bench = trial.bench
    bench.order("PUT", "mode", mode="shadow")
    bench.poll_s = 120.0
    bench.run_for(_OUTAGE_S)
    far = bench.wait("the plan and the PLC's rules to differ", lambda: _far_from_the_plan(bench))
    bench.poll_s = 10.0
    trial.begin()
    bench.order("PUT", "mode", mode="auto")
    bench.run_for(60)
    return judging.steepest_ramp(bench.plant, trial.moments, far)


def _resumed(trial: Trial) -> None:
    """Several times, as the PLC's rules may close the gap themselves at the last moment."""
    trial.outcome.bump = steepest = max(_takeover(trial) for _ in range(_TAKEOVERS))
    require(steepest.share > 0, "no command had to ramp, so nothing was tried")
    trial.outcome.notes.append(steepest.text)


def _crossed_setpoints(trial: Trial) -> None:
    bench, before = trial.bench, trial.bench.status().setpoints
    for name, value in ("room_min", 23), ("room_max", 18):
        answer = bench.ask("PUT", f"setpoints/{name}", value=value).status_code
        require(answer == 422, f"{name} = {value} gave {answer}")
    require(bench.status().setpoints == before, "a refused setpoint took effect")
    bench.order("PUT", "setpoints/room_max", value=24)
    bench.order("PUT", "setpoints/room_min", value=23)
    trial.outcome.notes.append("422 both ways; accepted in an order that never crosses")


_case = partial(Case, plants=PLANTS, bench=LockStep)
CASES = [
    _case("manual-pause", "PLC paused in manual", partial(_manual, partial(_fault, CpuFrozen()))),
    _case("manual-cut", "Link cut in manual", partial(_manual, partial(_fault, LinkCut()))),
    _case("manual-restart", "Restart in manual", partial(_manual, _restart)),
    _case("override-manual", "Overrides end in manual", _override_in_manual, smooth=False),
    _case("manual-override", "Manual chosen in an override", _manual_in_override, smooth=False),
    _case("override-rules", "Overrides end under the rules", _override_under_rules, smooth=False),
    _case("second-controller", "A second controller", _second_controller, smooth=False),
    _case("two-at-once", "Two controllers after an outage", _two_after_an_outage, smooth=False),
    _case("resume", "Control resumed", _resumed, plants=_UNTRACKED, smooth=False),
    _case("crossed-setpoints", "Setpoints crossed", _crossed_setpoints, plants=(SMART_GRID,)),
]
