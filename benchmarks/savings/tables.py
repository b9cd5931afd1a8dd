"""The Markdown tables of `benchmarks.savings`, and the targets that they are held to."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from benchmarks.markdown import row
from controller.studies.controls import BASELINE
from controller.studies.thresholds import COMFORT_ALLOWANCE_KH


@dataclass(frozen=True)
class Case:
    name: str
    site: str
    start: str
    days: float
    least_saving: float | None = None
    """%, for a case that is held to every target. The others need only do no harm."""
    unit: str = "Primary energy (kWh)"

    def __str__(self) -> str:
        days = f"{self.days:g} day{'' if self.days == 1 else 's'}"
        return f"{self.name}, {self.site}, {days} from {self.start}"


@dataclass(frozen=True)
class Figures:
    """Named as in a run's result."""

    objective: float
    comfort_violation_kh: float
    starts: int
    trips: int
    hard_limit_violations: int
    dwell_violations: int
    fallback_share: float

    def __str__(self) -> str:
        return (
            f"{self.objective:.1f}, {self.comfort_violation_kh:.2f} K·h, {self.starts} starts, "
            f"{self.trips} trips, {self.hard_limit_violations} hard, "
            f"{self.dwell_violations} dwell, {self.fallback_share:.2%} fallback"
        )


BySeed = Mapping[int, Figures]
Outcomes = dict[Case, dict[str, dict[int, Figures]]]


@dataclass(frozen=True)
class Target:
    """A figure of `mpc`, against another control with the same seed."""

    words: str
    against: str
    figure: Callable[[Figures, Figures], float]
    holds: Callable[[float], bool]
    decimals: int = 1


def _saving(run: Figures, other: Figures) -> float:
    return 100 * (1 - run.objective / other.objective)


def _targets(case: Case) -> Iterator[Target]:
    def none(words: str, count: Callable[[Figures], int]) -> Target:
        return Target(f"No {words}", "mpc", lambda run, _: count(run), lambda n: n == 0, 0)

    least = case.least_saving or 0
    yield Target(f"Saving on conventional ≥ {least} %", BASELINE, _saving, lambda x: x >= least)
    if case.least_saving is not None:
        yield Target("Saving on tuned ≥ 0 %", "tuned", _saving, lambda x: x >= 0)
        yield Target(
            "Above clairvoyant ≤ 3 %", "clairvoyant", lambda a, b: -_saving(a, b), lambda x: x <= 3
        )
    else:
        yield none("trip", lambda run: run.trips)
    yield Target(
        f"Discomfort above conventional ≤ {COMFORT_ALLOWANCE_KH} K·h a day",
        BASELINE,
        lambda a, b: (a.comfort_violation_kh - b.comfort_violation_kh) / case.days,
        lambda x: x <= COMFORT_ALLOWANCE_KH,
        decimals=3,
    )
    yield none("hard limit crossed", lambda run: run.hard_limit_violations)
    yield none("dwell time broken", lambda run: run.dwell_violations)


def markdown(outcomes: Outcomes) -> str:
    lines: list[str] = []
    for case, runs in outcomes.items():
        lines += ["", f"### {case}", "", *_figures(case, runs), "", *_verdicts(case, runs)]
    return "\n".join(lines[1:])


def _figures(case: Case, runs: Mapping[str, BySeed]) -> Iterator[str]:
    yield (
        f"| Control | {case.unit} | Saving (%) | Discomfort (K·h) | Starts | Trips "
        "| Hard limits crossed | Dwell times broken |"
    )
    yield "|---|" + "--:|" * 7
    for control, by_seed in runs.items():
        each = by_seed.values()
        yield row(
            f"`{control}`",
            _spread([run.objective for run in each], 0),
            _spread(_paired(by_seed, runs.get(BASELINE, {}), _saving), 1),
            _spread([run.comfort_violation_kh for run in each], 2),
            _spread([run.starts for run in each], 0),
            _spread([run.trips for run in each], 0),
            _spread([run.hard_limit_violations for run in each], 0),
            _spread([run.dwell_violations for run in each], 0),
        )


def _verdicts(case: Case, runs: Mapping[str, BySeed]) -> Iterator[str]:
    yield "| Target for `mpc` | Measured | Met |"
    yield "|---|--:|---|"
    seeds = {seed for by_seed in runs.values() for seed in by_seed}
    for target in _targets(case):
        values = _paired(runs.get("mpc", {}), runs.get(target.against, {}), target.figure)
        met = sum(map(target.holds, values))
        if met < len(values):
            verdict = f"**no**: {met} of {len(values)} seeds"
        else:
            verdict = "yes" if met == len(seeds) else "not run"
        yield row(target.words, _spread(values, target.decimals), verdict)


def _paired(
    ours: BySeed, theirs: BySeed, figure: Callable[[Figures, Figures], float]
) -> list[float]:
    return [figure(run, theirs[seed]) for seed, run in ours.items() if seed in theirs]


def _spread(values: Sequence[float], decimals: int) -> str:
    if not values:
        return "-"
    mean, low, high = (f"{x:z.{decimals}f}" for x in (fmean(values), min(values), max(values)))
    return mean if low == high else f"{mean} ({low} to {high})"
