"""Fits a plant's model to a record of it, and scores it on the part that was held out."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np

from controller.calibration.estimation import (
    FEWEST_SPANS,
    MOST_SPANS,
    Fit,
    Parameter,
    Solution,
    Values,
    judge,
    solve,
)
from controller.calibration.outcome import Calibration, Trace
from controller.calibration.parameters import with_values
from controller.calibration.prediction import (
    WARM_UP,
    Pass,
    Predictor,
    each_row,
    reader,
    substeps,
    with_unknowns,
)
from controller.calibration.samples import (
    Record,
    Samples,
    sampled,
    with_smooth_inputs,
    without_spikes,
)
from controller.estimation.parameter_set import SLOW_S
from controller.plantfile.tuning import Tuning
from plant_io.errors import InputError
from plant_io.feeds.local_time import clock_at
from plants.discrete import Buffered, fastest_rate, stepper
from plants.model import Array, Model, Resolution
from plants.network.network import SITE_METER
from plants.plant import Plant
from plants.signals import Input, Sensor, Signal
from plants.units import KILOWATT, PERCENT

_HOURS = 24
_SAMPLE_S = 60.0
_PROCESS_NOISE = 0.3
"""Of what the controller's filter allows for, which includes errors in the parameters."""
HORIZON_S = 6 * 3600.0
_CORRELATED_S = 2 * 3600.0
"""Errors of the model last at least this long, so a short log holds few independent ones."""
_SHORT_S = 12 * 3600.0
_SUSPECT_RATIO = 2.0
_METER_ERROR = 0.05
"""Of its swing, for a power meter that the filter does not use."""


class Habits:
    """The daily pattern of each unmeasured draw or load, which is fitted along with the plant.

    A draw that peaks every morning is no random walk. Left to the filter, its mean would pass for
    heat loss, and its pattern for the sun's. So each wandering unknown gets an input that is added
    to it: a level, and one for each hour.
    """

    def __init__(self, model: Model, timezone: str) -> None:
        self._timezone = timezone
        quick = (u for u in model.unknowns if u.memory_s < SLOW_S and not u.intermittent)
        # A factor, such as the sky's on a roof, is no habit: its level belongs to a parameter.
        self._unknowns = [unknown for unknown in quick if unknown.unit != PERCENT]
        self.columns = [len(model.inputs) + i for i in range(len(self._unknowns))]
        """Of those inputs, in the `d` of a model that `added_to` gives."""
        self.parameters = [
            Parameter(f"usual {unknown.name} {term}", 0.0, size=2 * unknown.spread, nuisance=True)
            for unknown in self._unknowns
            for term in range(_HOURS + 1)
        ]

    def added_to(self, model: Model) -> Model:
        names = [unknown.name for unknown in self._unknowns]
        usual = ca.SX.sym("usual", len(names))
        wandering = ca.vertcat(ca.SX(0, 1), *(model.d[model.disturbance_index[n]] for n in names))
        rates, values = ca.substitute([model.rates, model.values], [wandering], [wandering + usual])
        entries, count = ca.vertsplit(model.d), len(model.inputs)
        return replace(
            model,
            inputs=(*model.inputs, *(Input(f"usual {name}", "") for name in names)),
            unknowns=tuple(
                replace(u, low=-math.inf) if u.name in names else u for u in model.unknowns
            ),
            d=ca.vertcat(*entries[:count], usual, *entries[count:]),
            rates=rates,
            values=values,
        )

    def filled(self, samples: Samples, values: Values) -> Samples:
        weights = np.array([values.get(p.name, 0.0) for p in self.parameters])
        d = samples.d.copy()
        d[:, self.columns] = self._terms(samples) @ weights.reshape(-1, _HOURS + 1).T
        d_mean = samples.d_mean.copy()
        d_mean[:, self.columns] = d[:, self.columns]
        return replace(samples, d=d, d_mean=d_mean)

    def by_parameter(self, samples: Samples, slopes: Array) -> Array:
        """From derivatives by those inputs, along the last axis, to those by `parameters`."""
        products = slopes[..., None] * self._terms(samples)[:, None, None, :]
        return products.reshape(*slopes.shape[:2], len(self.parameters))

    def _terms(self, samples: Samples) -> Array:
        hours = clock_at(samples.times - samples.durations / 2, self._timezone) // 3600 % _HOURS
        return np.column_stack([np.ones(len(hours)), hours[:, None] == np.arange(_HOURS)])


def calibrate(
    plant: Plant,
    tuning: Tuning,
    record: Record,
    parameters: Sequence[Parameter],
    held_out: float = 0.25,
    progress: Callable[[], None] = lambda: None,
) -> Calibration:
    """The last share `held_out` of the samples is only scored. `progress` hears of each pass."""
    problem = Problem(plant, tuning, record, parameters, progress)
    samples = problem.samples
    fitted = samples.first(min(round(len(samples) * (1 - held_out)), len(samples) - 1))
    solution = problem.solved(fitted)
    fit, sensors = judge(solution), problem.sensors
    # Both get the fitted habits, so that only the parameters differ.
    before, _ = problem.forecast(solution.values | {p.name: p.value for p in parameters})
    after, run = problem.forecast(solution.values | fit.values)
    measured = np.where(run.rejected, np.nan, samples.readings)
    traces = tuple(
        Trace(
            sensor.name,
            sensor.unit.symbol,
            samples.times,
            *(table[:, i] / sensor.unit.si for table in (measured, before, after)),
        )
        for i, sensor in enumerate(sensors)
    )
    scoring = (
        f"The model runs on the logged inputs for {HORIZON_S / 3600:g} hours at a time, from the "
        "filter's state and with its estimate of unmeasured draws and loads."
    )
    split, used = float(samples.times[len(fitted)]), _use_made(record, problem, run)
    notes, doubts = (used, *_stuck(problem.constant)), (*_too_short(fitted), *_far_off(fit))
    doubts += tuple(_clearly_worse(plant, sensors, traces, split))
    return Calibration(plant.family.title, fit, traces, split, scoring, notes, doubts=doubts)


def _clearly_worse(
    plant: Plant, sensors: Sequence[Sensor], traces: Sequence[Trace], since: float
) -> Iterator[str]:
    for sensor, trace in zip(sensors, traces, strict=True):
        before, after = trace.rmse(since) or (0.0, 0.0)
        if after > tolerated(plant, sensor) * before and after > sensor.noise / sensor.unit.si:
            yield (
                f"The new values predict {sensor.name} worse than the old on the held-out data: "
                f"{after:.3g} against {before:.3g} {trace.unit.replace('°C', 'K')}. Check that "
                "sensor, give a longer log, or keep the old values."
            )


def _stuck(names: Sequence[str]) -> list[str]:
    if len(names) > 2:  # such as the meters of machines that stood by
        return [f"{', '.join(names)} never change. Leave out any that is stuck, with --map NAME=."]
    return [
        f"{name} never changes. If it is stuck, leave it out with --map {name}=." for name in names
    ]


def _too_short(fitted: Samples) -> tuple[str, ...]:
    seconds = fitted.durations.sum()
    warning = (
        f"Only {seconds / 3600:.2g} hours are fitted. What no sensor shows at the start may pass "
        "for a parameter, even outside its interval. Give a log of a day or more."
    )
    return (warning,) if seconds < _SHORT_S else ()


def _far_off(fit: Fit) -> tuple[str, ...]:
    """A wrong unit whose values are all possible shows only in what the fit makes of it."""
    names = [
        e.parameter.name
        for e in fit.estimates
        if (old := e.parameter.value)
        and not e.low <= old <= e.high
        and not 1 / _SUSPECT_RATIO <= e.best / old <= _SUSPECT_RATIO
    ]
    warning = (
        f"The data put {', '.join(names)} at under half or over twice the old value. Check the "
        "columns' units, and the sizes in the plant file."
    )
    return (warning,) if names else ()


def _use_made(record: Record, problem: "Problem", run: Pass) -> str:
    samples = problem.samples
    days, used = np.ptp(record.times) / 86400, samples.durations.sum() / 86400
    return (
        f"{used:.3g} of {days:.3g} days are usable, with {(samples.durations == 0).sum() - 1} "
        f"gap(s), in samples of {np.median(samples.durations):g} s. Left out: "
        f"{problem.spikes:,} spike(s), and the {run.rejected.sum():,} of "
        f"{np.isfinite(samples.readings).sum():,} readings that the filter rejected."
    )


def comparable(model: Model) -> list[Sensor]:
    """The sensors whose readings a fit can hold against the model."""
    given = {*model.disturbance_index, *(command.feedback for command in model.commands)}
    given.add(SITE_METER)  # with no model error, it carries loads that the file does not list
    return [
        sensor
        for sensor in model.sensors
        if sensor.model_error is not None or (sensor.unit == KILOWATT and sensor.name not in given)
    ]


def comfort_sensors(plant: Plant) -> set[str]:
    return {limit.signal for limit in plant.limits if limit.kind == "comfort"}


def tolerated(plant: Plant, sensor: Sensor) -> float:
    """The factor by which new parameters may raise its error before it is clearly worse."""
    return (
        1.1 if sensor.name in comfort_sensors(plant) else 1.25 if sensor.unit == KILOWATT else 1.5
    )


class Problem:
    """A record made ready for fitting. Samples last `long_s`, if given, or until a switch."""

    def __init__(
        self,
        plant: Plant,
        tuning: Tuning,
        record: Record,
        parameters: Sequence[Parameter],
        progress: Callable[[], None] = lambda: None,
        long_s: float = 0.0,
    ) -> None:
        self._plant, self._gate, self._progress = plant, tuning.gate, progress
        self._parameters = parameters
        self._stores = {store.name: store.initial for store in plant.seasons[0].stores}
        self._latched = all(name in record.series for name in plant.model().latches)
        self.habits = Habits(plant.model(), plant.timezone)
        self.sensors = _logged_sensors(plant.model(), record)
        names = [sensor.name for sensor in self.sensors]
        self.constant = [name for name in names if record.is_constant(name)]
        if self.constant == names:
            raise InputError(
                f"No reading ever changes ({', '.join(names)}), so there is nothing to fit. "
                "Check the columns, or give a longer log."
            )
        # A mean over a sample stands for a switching command only if no state keeps up with it.
        quick = fastest_rate(plant.model()) * tuning.sample_s > 1
        sample_s = min(_SAMPLE_S, tuning.sample_s) if quick else tuning.sample_s
        cleaned = without_spikes(record, self.sensors)
        self.spikes = sum(
            int((np.isnan(cleaned.series[n]) > np.isnan(record.series[n])).sum()) for n in names
        )
        cleaned = with_smooth_inputs(cleaned, plant.model())
        sample_s, sharp = (long_s, True) if long_s else (sample_s, quick)
        self.samples = sampled(cleaned, self.model({}), names, sample_s, sharp, bool(long_s))

    def solved(self, samples: Samples) -> Solution:
        every = [*self._parameters, *self.habits.parameters]
        spans = min(max(int(samples.durations.sum() / _CORRELATED_S), FEWEST_SPANS), MOST_SPANS)
        return solve(partial(self._linearised, samples), every, spans, jackknife=True)

    def forecast(self, values: Values) -> tuple[Array, Pass]:
        """What the sensors would read, were the filter heard only now and then."""
        model, s = self.model(values), self.habits.filled(self.samples, values)
        run, count = self.predictor(model, s).run, len(model.states)
        step = Buffered(stepper(model, substeps(model, s)))
        d_mean = with_unknowns(model, s.d_mean, run.corrected)
        states, age, since = run.corrected[:, :count].copy(), 0, 0.0
        warming = np.zeros(len(s), dtype=bool)
        for k, duration_s in enumerate(s.durations.tolist()):
            age = age + 1 if duration_s else 0
            if age < WARM_UP:
                warming[k], since = True, s.times[k]
                continue
            x = states[k - 1]
            if s.times[k] - since > HORIZON_S:
                x, since = run.corrected[k - 1, :count], s.times[k - 1]
            states[k] = step(x, s.u_mean[k], d_mean[k], duration_s)[0][:, 0]
        read = each_row(reader(model), states, s.u, with_unknowns(model, s.d, run.corrected))
        return np.where(warming[:, None], np.nan, read), run

    def _linearised(self, samples: Samples, values: Values, steps: Values) -> tuple[Array, Array]:
        steps = {p.name: steps[p.name] for p in self._parameters}
        others = [self.model({**values, n: values[n] + step}) for n, step in steps.items()]
        predictor = self.predictor(self.model(values), self.habits.filled(samples, values))
        effects = [predictor.effects_of_models(others, list(steps.values()))]
        if self.habits.columns:
            pushes, shifts = predictor.effects_of_inputs(self.habits.columns)
            spread = self.habits.by_parameter
            effects.append((spread(samples, pushes), spread(samples, shifts)))
        joined = (np.concatenate(part, axis=-1) for part in zip(*effects, strict=True))
        return predictor.run.errors, predictor.slopes(*joined)

    def predictor(self, model: Model, samples: Samples) -> Predictor:
        self._progress()
        try:
            with np.errstate(all="ignore"):
                return Predictor(model, samples, self._stores, self._gate)
        except np.linalg.LinAlgError:
            raise InputError(
                "The model cannot follow this log. Check the columns and units that --map gives, "
                "and that the plant file is this plant's."
            ) from None

    def model(self, values: Values, held: bool = True) -> Model:
        """With slow unknowns `held`, and only the logged sensors in the filter's use."""
        own = {p.name: values.get(p.name, p.value) for p in self._parameters}
        model = self._plant.family.build(
            with_values(self._plant.parameters, own), Resolution.COARSE
        )
        logged = {sensor.name: sensor for sensor in self.sensors}

        def output(signal: Signal) -> Signal:
            unused = replace(signal, model_error=None) if isinstance(signal, Sensor) else signal
            return logged.get(signal.name, unused)

        unknowns = tuple(
            replace(u, spread=u.spread * 1e-5) if held and u.memory_s >= SLOW_S else u
            for u in model.unknowns
        )
        trust = _PROCESS_NOISE if held else 1.0
        states = tuple(replace(s, noise=s.noise * trust) for s in model.states)
        outputs = tuple(map(output, model.outputs))
        model = replace(model, states=states, outputs=outputs, unknowns=unknowns)
        return self.habits.added_to(model if self._latched else model.averaged())


def _logged_sensors(model: Model, record: Record) -> list[Sensor]:
    sensors = []
    for sensor in comparable(model):
        readings = record.series.get(sensor.name)
        if readings is None or not np.isfinite(readings).any():
            continue
        if sensor.model_error is not None:
            sensors.append(sensor)
        elif swing := float(np.ptp(np.nanquantile(readings, [0.02, 0.98]))):
            sensors.append(replace(sensor, model_error=_METER_ERROR * swing))
    if not sensors:
        names = ", ".join(sensor.name for sensor in comparable(model))
        raise InputError(
            f"The log has no sensor to fit to. Give --map SIGNAL=COLUMN for some of: {names}."
        )
    return sensors
