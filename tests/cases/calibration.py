"""Calibration on the spoilt log of a simulated plant, whose true parameters are known."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from controller.calibration.estimation import Estimate, Verdict
from controller.calibration.influences import completed
from controller.calibration.parameters import chosen
from controller.calibration.samples import Record
from controller.calibration.whole_plant import calibrate, comparable
from controller.cli.scenario import ScenarioOptions
from controller.plantfile import PlantFile, build_plant, load_plant_or_file
from controller.studies.closed_loop import ClosedLoop
from plants.plant import Plant

_GAPS, _GAP_SHARE, _OUTLIER_SHARE = 3, 0.03, 0.005


@dataclass(frozen=True)
class Finding:
    estimate: Estimate
    true: float
    informed: bool
    """It is identified or rough, or collinear with one that is."""

    @property
    def error(self) -> float:
        return abs(self.estimate.best / self.true - 1)

    @property
    def covered(self) -> bool:
        return self.estimate.low <= self.true <= self.estimate.high


def spoilt_log(file: PlantFile, days: float, seed: int) -> tuple[Record, Plant]:
    """What the sensors read under the plant's rules, with gaps and spikes; and the true plant."""
    scenario = ScenarioOptions(days=days, mismatch=0.15, seed=seed).scenario(file)
    loop = ClosedLoop(scenario, "conventional")
    polls: dict[float, Mapping[str, float]] = {}
    loop.listener = polls.__setitem__
    loop.run()
    rng, count = np.random.default_rng(seed), len(polls)
    kept = np.ones(count, dtype=bool)
    for first in rng.integers(count, size=_GAPS):
        kept[first : first + round(_GAP_SHARE * count)] = False
    rows = list(polls.values())
    series = {name: np.array([poll[name] for poll in rows])[kept] for name in rows[0]}
    for sensor in comparable(loop.truth.model):
        values = series[sensor.name]
        spikes = rng.random(values.size) < _OUTLIER_SHARE
        values += spikes * rng.normal(0, np.ptp(values), values.size)
    return Record(np.array(list(polls))[kept], series), loop.truth.plant


def trial(name: str, days: float, seed: int) -> tuple[list[Finding], bool, float]:
    """The findings, whether the held-out errors fell, and the CPU seconds of the fit."""
    file = load_plant_or_file(name)
    plant, (record, truth) = build_plant(file), spoilt_log(file, days, seed)
    began = time.process_time()
    record, _ = completed(record, plant, file.site, None)
    result = calibrate(plant, file.tuning, record, chosen(plant.parameters))
    clear = (Verdict.IDENTIFIED, Verdict.ROUGH)
    known = {e.parameter.name for e in result.fit.estimates if e.verdict in clear}
    known = known.union(*(group for group in result.fit.collinear if known.intersection(group)))
    findings = [
        Finding(e, attrgetter(e.parameter.name)(truth.parameters), e.parameter.name in known)
        for e in result.fit.estimates
    ]
    return findings, result.improved, time.process_time() - began
