"""One row of the benchmark table, and the timing behind it."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")
HEADING = (
    "| Work | Peer | Ours: median, p99 | Peer: median, p99 | Ratio | Target | Agreement |\n"
    "|---|---|--:|--:|--:|---|---|"
)


class Disagreement(RuntimeError):
    """The two sides did not do the same work, so their times cannot be compared."""


@dataclass(frozen=True)
class Comparison:
    """`ours` and `theirs` are samples in `unit`. Give at most one of the two targets."""

    work: str
    peer: str
    ours: Sequence[float]
    theirs: Sequence[float]
    agreement: str
    """How closely the answers agreed, in words."""
    faster: float | None = None
    """The peer's median over ours must reach this."""
    at_most: float | None = None
    """Our median over the peer's must stay under this."""
    unit: str = "s"

    @property
    def share(self) -> float:
        return float(np.median(self.ours) / np.median(self.theirs))

    @property
    def met(self) -> bool:
        if self.at_most is not None:
            return self.share <= self.at_most
        return self.faster is None or 1 / self.share >= self.faster


def agreed(what: str, difference: float, allowed: float, unit: str = "") -> str:
    if not difference <= allowed:
        raise Disagreement(f"{what} differ by {difference:.3g}{unit}; {allowed:g} is allowed.")
    return f"{what} within {difference:.1g}{unit}"


def timed(work: Callable[[T], R], cases: Iterable[T], seconds: list[float]) -> list[R]:
    """The answer to each case. The wall time of each is added to `seconds`."""
    answers = []
    for case in cases:
        began = time.perf_counter()
        answer = work(case)
        seconds.append(time.perf_counter() - began)
        answers.append(answer)
    return answers


def row(each: Comparison) -> str:
    if each.at_most is None:
        ratio, target = f"{1 / each.share:.3g} times faster", each.faster
        aim = f"{target:g}" if target else "none"
    else:
        ratio, aim = f"{each.share:.3g} times", f"at most {each.at_most:g}"
    aim += "" if each.met else ": **missed**"
    spreads = (_spread(samples, each.unit) for samples in (each.ours, each.theirs))
    return f"| {' | '.join([each.work, each.peer, *spreads, ratio, aim, each.agreement])} |"


def _spread(samples: Sequence[float], unit: str) -> str:
    """Under a hundred samples have no 99th percentile, so the largest stands in for it."""
    median = float(np.median(samples))
    scale = 1.0
    if unit == "s" and median < 1:
        scale, unit = (1e6, "µs") if median < 1e-3 else (1e3, "ms")
    if len(samples) == 1:
        return f"{_figure(median * scale)} {unit}"
    if len(samples) < 100:
        return f"{_figure(median * scale)}, max {_figure(max(samples) * scale)} {unit}"
    return f"{_figure(median * scale)}, {_figure(np.percentile(samples, 99) * scale)} {unit}"


def _figure(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
