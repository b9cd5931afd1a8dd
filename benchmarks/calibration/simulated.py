"""Whether `calibrate` finds the parameters of simulated plants, and whether its intervals hold.

Run `python -m benchmarks.calibration.simulated [PLANT...] [--seeds N] [--days D]`.
"""

import argparse
import time
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from benchmarks.markdown import heading, row
from controller.calibration.estimation import Estimate, Verdict
from controller.calibration.influences import completed
from controller.calibration.parameters import chosen
from controller.calibration.samples import Record
from controller.calibration.whole_plant import calibrate, comparable
from controller.cli.scenario import ScenarioOptions
from controller.plantfile import PlantFile, build_plant, load_plant_or_file
from controller.studies.closed_loop import ClosedLoop
from plants.plant import Plant

DAYS = {
    "solar-cooling": 2,
    "solar-hot-water": 3,
    "smart-grid-heat-pump": 14,
    "solar-heat-pump": 56,
    "seasonal-storage": 28,
}
_GAPS, _GAP_SHARE, _OUTLIER_SHARE = 3, 0.03, 0.005


@dataclass(frozen=True)
class Finding:
    estimate: Estimate
    true: float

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
    findings = [
        Finding(e, attrgetter(e.parameter.name)(truth.parameters)) for e in result.fit.estimates
    ]
    return findings, result.improved, time.process_time() - began


def _row(name: str, days: float, seeds: range, verbose: bool) -> str:
    trials = [trial(name, days, seed) for seed in seeds]
    findings = [finding for found, _, _ in trials for finding in found]
    for f in findings if verbose else ():
        e = f.estimate
        shares = (100 * (v / f.true - 1) for v in (e.parameter.value, e.best, e.low, e.high))
        print(f"{e.parameter.name:32}", *(f"{share:+7.1f}" for share in shares), e.verdict)
    sure = [f.error for f in findings if f.estimate.verdict is Verdict.IDENTIFIED]
    adopted = [f.covered for f in findings if f.estimate.adopted]
    cells = (
        name,
        f"{days:g}, {len(seeds)}",
        f"{len(sure)} of {len(findings)}",
        f"{sum(error <= 0.05 for error in sure)}",
        f"{100 * np.median(sure):.1f} %, {100 * max(sure):.1f} %" if sure else "-",
        f"{sum(adopted)} of {len(adopted)}",
        f"{sum(better for _, better, _ in trials)} of {len(trials)}",
        f"{np.mean([seconds for _, _, seconds in trials]):.0f} s",
    )
    return row(*cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="*", default=list(DAYS))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--days", type=float, help="in place of each plant's usual length")
    parser.add_argument(
        "--verbose", action="store_true", help="each parameter, in %% off the truth"
    )
    given = parser.parse_args()
    found = "Identified", "Within 5 %", "Median, worst error", "Intervals that hold"
    print(heading("Plant", "Days, logs", *found, "Held-out error fell", "CPU a fit"))
    for name in given.plants:
        seeds = range(given.first_seed, given.first_seed + given.seeds)
        print(_row(name, given.days or DAYS[name], seeds, given.verbose), flush=True)


if __name__ == "__main__":
    main()
