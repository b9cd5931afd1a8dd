"""What clients read of a view, worked out once and only if somebody asks."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

from controller.safety.orders import AUTO_SEASON, as_typed
from controller.service import status as report
from controller.service.view import View
from plant_io.snapshot import Quality
from plants.signals import Command, Signal


@dataclass(frozen=True, eq=False)
class Reports:
    view: View

    @cached_property
    def status(self) -> report.Status:
        return _status(self.view)

    @cached_property
    def plan(self) -> report.PlanStatus:
        return _plan(self.view)


def _status(view: View) -> report.Status:
    model = view.plant.model()
    return report.Status(
        time=_time(view.now.utc),
        cycle=view.cycle,
        plant=view.plant.family.title,
        speed=view.speed,
        mode=report.ModeStatus(
            requested=view.requested, achieved=view.decision.mode, reason=view.decision.reason
        ),
        season=report.SeasonStatus(
            requested=view.requested_season,
            current=view.season,
            choices=(AUTO_SEASON, *(season.name for season in view.plant.seasons)),
            mean_temp_air=view.mean_temp_air,
        ),
        strategy=_strategy(view),
        measurements={
            sensor.name: _measurement(view, sensor)
            for sensor in model.sensors
            if sensor.name in view.snapshot.values or sensor.name in view.snapshot.unusable
        },
        estimates=_estimates(view),
        commands={command.name: _command(view, command) for command in model.commands},
        setpoints={name: _setpoint(view, name) for name in view.setpoints},
        targets=_targets(view),
        interlocks={name: _interlock(view, name) for name in view.interlocks},
        overrides={name: _override(view, name) for name in view.overrides},
    )


def _plan(view: View) -> report.PlanStatus:
    plan, model = view.plan, view.plant.model()
    if plan is None:
        return report.PlanStatus(in_force=False, trouble=view.trouble)
    return report.PlanStatus(
        in_force=view.step is not None,
        trouble=view.trouble,
        planner=plan.planner,
        season=plan.season,
        explanation=plan.explanation,
        binding=plan.binding,
        given_way=plan.given_way,
        worth=dict(plan.worth),
        steps=tuple(
            report.PlanStep(
                start=_time(step.start),
                end=_time(step.end),
                commands=_shown(view, step.commands),
                outputs=_shown(view, step.outputs),
                doing=step.doing,
                weights=dict(step.weights),
            )
            for step in plan.steps
        ),
        units={s.name: s.unit.symbol for s in (*model.commands, *model.outputs)},
    )


def _strategy(view: View) -> report.StrategyStatus:
    fields = type(view.rule_settings).model_fields
    rules = {
        name: report.RuleChoice(
            value=getattr(view.rule_settings, name),
            choices=choices,
            description=fields[name].description or "",
        )
        for name, choices in view.plant.strategies.items()
    }
    return report.StrategyStatus(requested=view.strategy, rules=rules)


def _shown(view: View, values: Mapping[str, float]) -> dict[str, float | None]:
    signals = view.plant.model().signals
    return {name: signals[name].unit.from_si(value) for name, value in values.items()}


def _measurement(view: View, sensor: Signal) -> report.Measurement:
    reading = view.snapshot.reading(sensor.name)
    refusal = view.decision.refused.get(sensor.name)
    return report.Measurement(
        value=reading.value,
        unit=sensor.unit.symbol,
        description=sensor.description,
        choices=sensor.choices,
        quality=Quality.BAD if refusal else reading.quality,
        age_s=reading.age_s,
        reason=refusal or reading.reason,
    )


def _estimates(view: View) -> dict[str, report.Quantity]:
    model, values = view.plant.model(), view.estimated()
    return {s.name: _quantity(s, values.get(s.name)) for s in (*model.outputs, *model.unknowns)}


def _command(view: View, command: Command) -> report.CommandStatus:
    shown, value = command.unit.from_si, view.decision.commands.get(command.name)
    return report.CommandStatus(
        value=None if value is None else shown(value),
        unit=command.unit.symbol,
        description=command.description,
        choices=command.choices,
        applied=view.snapshot.values.get(command.name),
        source=view.decision.exceptions.get(command.name, view.decision.source) or None,
        min=as_typed(command.unit, command.low),
        max=as_typed(command.unit, command.high),
        off=None if command.off is None else as_typed(command.unit, command.off),
    )


def _setpoint(view: View, name: str) -> report.SetpointStatus:
    limit = view.plant.limit_settings[name]
    signal = view.plant.model().signals[limit.signal]
    low, high = limit.adjustable or (limit.bound, limit.bound)
    return report.SetpointStatus(
        value=view.setpoints[name],
        unit=signal.unit.symbol,
        description=f"{signal.description}, {'at least' if limit.max is None else 'at most'}",
        signal=signal.name,
        min=low,
        max=high,
    )


def _targets(view: View) -> dict[str, report.Quantity]:
    if view.plan is None or view.step is None:
        return {}
    signals = view.plant.model().signals
    names = [tracked.output for tracked in view.plant.season(view.plan.season).tracked]
    return {name: _quantity(signals[name], view.step.outputs[name]) for name in names}


def _interlock(view: View, name: str) -> report.InterlockStatus:
    interlock = view.plant.interlocks[name]
    return report.InterlockStatus(
        description=interlock.description,
        kind=interlock.kind,
        latched=name in view.latched,
        commands=tuple(action.command for action in interlock.then),
    )


def _override(view: View, name: str) -> report.OverrideStatus:
    override, unit = view.overrides[name], view.plant.model().command[name].unit
    remaining_s = max(0.0, override.ends.monotonic - view.now.monotonic)
    return report.OverrideStatus(
        value=as_typed(unit, override.value),
        unit=unit.symbol,
        reason=override.reason,
        ends=_time(view.now.utc + remaining_s),
        remaining_s=remaining_s,
    )


def _quantity(signal: Signal, si: float | None) -> report.Quantity:
    return report.Quantity(
        value=None if si is None else signal.unit.from_si(si),
        unit=signal.unit.symbol,
        description=signal.description,
        choices=signal.choices,
    )


def _time(utc: float) -> datetime:
    return datetime.fromtimestamp(utc, UTC)
