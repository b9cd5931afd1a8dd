"""Whether `calibrate` finds the parameters of simulated plants, and whether its intervals hold.

Run `python -m benchmarks.calibration.simulated [PLANT...] [--seeds N] [--days D]`.
"""

import argparse

import numpy as np

from benchmarks.markdown import heading, row
from controller.calibration.estimation import Verdict
from tests.cases.calibration import trial

DAYS = {
    "solar-cooling": 2,
    "solar-hot-water": 3,
    "smart-grid-heat-pump": 14,
    "solar-heat-pump": 56,
    "seasonal-storage": 28,
}


def _row(name: str, days: float, seeds: range, verbose: bool) -> str:
    trials = [trial(name, days, seed) for seed in seeds]
    findings = [finding for found, _, _ in trials for finding in found]
    for f in findings if verbose else ():
        e = f.estimate
        shares = (100 * (v / f.true - 1) for v in (e.parameter.value, e.best, e.low, e.high))
        print(f"{e.parameter.name:32}", *(f"{share:+7.1f}" for share in shares), e.verdict)
    sure = [f.error for f in findings if f.estimate.verdict is Verdict.IDENTIFIED]
    adopted = [f.covered for f in findings if f.informed]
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
