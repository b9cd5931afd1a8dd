"""Decides whether recent history gives a better set of parameters. Service and studies share it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np

from controller.calibration.estimation import Parameter
from controller.calibration.ledger import DAY_S, STAYS, WINDOW_S, Attempt, Score
from controller.calibration.parameters import uncertain
from controller.calibration.quick_fit import SAMPLE_S, QuickFit, quick_fit
from controller.calibration.samples import Record
from controller.calibration.trial import hourly_errors
from controller.calibration.whole_plant import Problem, comfort_sensors, comparable, tolerated
from controller.estimation.parameter_set import ParameterSet
from controller.learning.spans import Span
from controller.plantfile.tuning import Tuning
from plant_io.errors import InputError
from plants.model import Array, Model
from plants.plant import Plant
from plants.signals import Sensor, Signal
from plants.units import CELSIUS, KILOWATT

_LEAST_DAYS = 4.0
_HELD_OUT = 0.3
_WIDEST = 4.0
"""The factor on the plant file's value that no parameter passes, as a building's guess may need."""
_NAMEPLATE = 2.0
"""A machine that seems off its nameplate by more than this factor is more likely metered wrong."""
_BETTER = 0.97
"""What the errors must fall to, in the geometric mean over the sensors."""
_COMFORT = 3.0
"""The weight in that mean of a sensor that comfort is judged by."""
_STUCK_S = 2 * DAY_S


class _Unfit(Exception):
    """The history allows no fit. The words follow "because"."""


def recalibrate(
    plant: Plant, tuning: Tuning, record: Record, spans: Sequence[Span], in_force: ParameterSet
) -> Attempt:
    """`plant` is the file's. `record` has what is wired, and a stand-in for each other input."""
    try:
        parameters = _bounded(plant, in_force)
        record = _usable(record, spans, plant.model())
        problem = Problem(plant, tuning, record, parameters, long_s=SAMPLE_S)
        elapsed_s = problem.samples.durations.cumsum()
        if (days := float(elapsed_s[-1]) / DAY_S) < _LEAST_DAYS:
            raise _Unfit(_too_little(days, "the history has gaps"))
        split = int(np.searchsorted(elapsed_s, (1 - _HELD_OUT) * elapsed_s[-1]))
        _require_variety(plant.model(), record, float(problem.samples.times[split]))
        fit = quick_fit(problem, problem.samples.first(split), parameters)
        fit = replace(fit, values={p.name: p.rounded(fit.values[p.name]) for p in parameters})
        old, new = (
            hourly_errors(problem, values, split, plant.timezone)
            for values in ({p.name: p.value for p in parameters}, fit.values)
        )
    except _Unfit as why:
        return Attempt(outcome="skipped", sentence=f"{STAYS} {why}.")
    except InputError:
        return Attempt(outcome="skipped", sentence=f"{STAYS} it cannot follow the history.")
    candidate = _as_set(plant, fit, in_force)
    scores = dict(_scores(problem.sensors, old, new))
    ratios = {s.name: _ratio(s, scores[s.name]) for s in problem.sensors if s.name in scores}
    share = _overall(plant, ratios)
    objection = _off_nameplate(plant, candidate) or _objection(plant, share, ratios)
    sentence = (
        f"{STAYS} {objection}."
        if objection
        else f"New parameters from {days:.0f} days of history predict the last "
        f"{_HELD_OUT * days:.0f}, which were not fitted, with {100 * (1 - share):.0f} % less error."
    )
    return Attempt(
        outcome="rejected" if objection else "adopted",
        sentence=sentence,
        parameters=None if objection else candidate,
        scores=scores,
        usable_days=round(days, 1),
    )


def _bounded(plant: Plant, in_force: ParameterSet) -> list[Parameter]:
    """A zero in the plant file says that there is no such thing, and stays."""
    parameters = [
        replace(
            p,
            value=in_force.values.get(p.name, p.value),
            low=max(p.low, p.value / _WIDEST),
            high=min(p.high, p.value * _WIDEST),
        )
        for p in uncertain(plant.parameters)
        if p.value > 0
    ]
    if not parameters:
        raise _Unfit("the plant has no uncertain parameters")
    return parameters


def _usable(record: Record, spans: Sequence[Span], model: Model) -> Record:
    """The rows of the latest weeks in which the plant was in its usual state."""
    if len(times := record.times) < 2:
        raise _Unfit("there is no history yet")
    since, usual, lost_s = times[-1] - WINDOW_S, np.zeros(len(times), dtype=bool), Counter[str]()
    for start, end, reason in spans:
        if reason is None:
            usual[slice(*np.searchsorted(times, [max(start, since), end + 1e-3]))] = True
        elif end > since:
            lost_s[reason] += round(end - max(start, since))
    if (days := usual.sum() * record.step_s / DAY_S) < _LEAST_DAYS:
        unseen_s = times[-1] - max(times[0], since) - days * DAY_S - lost_s.total()
        lost_s["the history has gaps"] = round(unseen_s)
        reason, most_s = lost_s.most_common(1)[0]
        raise _Unfit(_too_little(days, reason if most_s > DAY_S / 4 else ""))
    kept = replace(
        record, times=times[usual], series={n: v[usual] for n, v in record.series.items()}
    )
    for command in model.commands:
        read = (kept.series.get(name or "") for name in (command.name, command.feedback))
        if command.high > command.least and not any(
            v is not None and np.isfinite(v).any() for v in read
        ):
            raise _Unfit(f'the command "{command.description}" is not read back')
    inputs = [model.signals[each.name] for each in model.inputs]
    for signal in (*comparable(model), *inputs):
        if signal.name in kept.series and _has_failed(signal, kept):
            raise _Unfit(f'the sensor "{signal.description}" has failed')
    return kept


def _too_little(days: float, reason: str) -> str:
    usable = f"only {np.floor(10 * days) / 10:g} days are usable, of the {_LEAST_DAYS:g} needed"
    return f"{usable}: for much of the time, {reason}" if reason else usable


def _has_failed(signal: Signal, record: Record) -> bool:
    """It is missing for half of the time, or is a thermometer that has not moved at all of late."""
    values = record.series[signal.name]
    known = values[np.isfinite(values)]
    if known.size < values.size / 2:
        return True
    inside = isinstance(signal, Sensor) and signal.model_error is not None
    if not (inside and signal.unit == CELSIUS):
        return False
    return bool(np.ptp(known[-round(_STUCK_S / record.step_s) :]) == 0)


def _require_variety(model: Model, record: Record, until: float) -> None:
    """Something was switched or moved in the days to be fitted, and some reading answered."""
    rows = record.times < until

    def swing(name: str) -> float:
        values = record.series[name][rows] if name in record.series else np.zeros(1)
        return float(np.ptp(np.nanquantile(values, [0.005, 0.995])))

    moved = any(swing(c.name) > 0.02 * (c.high - c.least) for c in model.commands)
    moved |= any(swing(name) > 0.5 for name in model.latches)
    lively = [s for s in model.sensors if s.model_error and swing(s.name) > 10 * _noise(s)]
    if not lively or not (moved or any(s.unit == KILOWATT for s in lively)):
        raise _Unfit("the plant has hardly varied, so its history says nothing of its parameters")


def _noise(sensor: Sensor) -> float:
    return float(np.hypot(sensor.noise, sensor.model_error or 0))


def _as_set(plant: Plant, fit: QuickFit, in_force: ParameterSet) -> ParameterSet:
    def level(unknown: str, name: str, power: float) -> float:
        before = in_force.values.get(name, attrgetter(name)(plant.parameters))
        return float(in_force.level(unknown) * (fit.values[name] / before) ** power)

    levels = {unknown: level(unknown, *alike) for unknown, alike in fit.stands_for.items()}
    return ParameterSet(values=fit.values, levels=in_force.levels | levels)


def _scores(sensors: Sequence[Sensor], old: Array, new: Array) -> Iterator[tuple[str, Score]]:
    for sensor, before, after in zip(sensors, old.T, new.T, strict=True):
        exact = not (sensor.noise or sensor.relative_noise)  # such as a timer
        if (hours := np.isfinite(before)).any() and not exact:
            # A prediction that runs away is as bad as can be.
            errors = np.nan_to_num([before[hours], after[hours]], nan=1e12).clip(-1e12, 1e12)
            rms = np.sqrt((errors**2).mean(axis=1)) / sensor.unit.si
            in_force, candidate = (float(f"{each:.3g}") for each in rms)
            unit = "K" if sensor.unit == CELSIUS else sensor.unit.symbol
            yield sensor.name, Score(unit=unit, in_force=in_force, candidate=candidate)


def _ratio(sensor: Sensor, score: Score) -> float:
    """Errors that are small beside the sensor's own count for little."""
    floor = _noise(sensor) / 2 / sensor.unit.si + 1e-12
    return float(np.hypot(score.candidate, floor) / np.hypot(score.in_force, floor))


def _overall(plant: Plant, ratios: Mapping[str, float]) -> float:
    """Their geometric mean, without sensors that are unchanged, such as an idle machine's."""
    comfort = comfort_sensors(plant)
    weights = {n: _COMFORT if n in comfort else 1.0 for n, r in ratios.items() if r != 1}
    total = sum(weight * np.log(ratios[name]) for name, weight in weights.items())
    return float(np.exp(total / sum(weights.values()))) if weights else 1.0


def _off_nameplate(plant: Plant, candidate: ParameterSet) -> str | None:
    for unknown in plant.model().unknowns:
        level = candidate.level(unknown.name)
        if unknown.wears and not 1 / _NAMEPLATE <= level <= _NAMEPLATE:
            return (
                f'the history puts "{unknown.description}" at {100 * level:.0f} % of the plant '
                "file's. Check its meters, their units and the nameplate"
            )
    return None


def _objection(plant: Plant, share: float, ratios: Mapping[str, float]) -> str | None:
    if share > _BETTER:
        return "a new fit predicts the held-out days no better"
    for sensor in plant.model().sensors:
        if (ratio := ratios.get(sensor.name, 1.0)) > tolerated(plant, sensor):
            worse = f"{100 * (ratio - 1):.0f} % worse"
            return f'a new fit predicts "{sensor.description}" {worse} on the held-out days'
    return None
