"""What a whole simulated minute costs: plant, filter, MPC and its share of planning."""

import time
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.scenarios import with_entries
from benchmarks.speed.comparison import Comparison
from benchmarks.speed.summer_day import july
from benchmarks.speed.yardstick import do_mpc_step_seconds
from controller.studies.closed_loop import ClosedLoop

_DAYS = 7


def compare() -> Iterator[Comparison]:
    """The peer is timed before and after each run, as a shared machine's speed drifts."""
    week = july(_DAYS)
    for planner in ("steady", "dynamic"):
        loop = ClosedLoop(replace(week, file=with_entries(week.file, tuning={"planner": planner})))
        steps, began = do_mpc_step_seconds(), time.perf_counter()
        loop.run()
        minute = (time.perf_counter() - began) / (_DAYS * 1440)
        steps += do_mpc_step_seconds()
        work = f"Mean simulated minute, `{planner}`"
        yield Comparison(work, "a do-mpc step", [minute], steps, "a yardstick only", at_most=0.2)
