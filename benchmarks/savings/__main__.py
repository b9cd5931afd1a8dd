"""The saving on real weather that nothing was tuned on, against the project's targets.

python -m benchmarks.savings DATA_FOLDER [--write docs/results.md]
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path

from benchmarks.savings.cache import Cache
from benchmarks.savings.cases import CASES
from benchmarks.savings.page import with_block
from benchmarks.savings.tables import Case, Figures, Outcomes, markdown
from controller.studies.controls import CONTROLS, control_named
from controller.studies.parallel import Run, RunLost, run_all
from controller.studies.score import Result
from plant_io.errors import InputError

_MISMATCH = 0.15


def plan_runs(plant: str, folder: Path, days: float, seeds: int) -> Iterator[tuple[Case, Run]]:
    for case, scenario in CASES[plant](folder, days):
        for seed in range(seeds):
            drawn = replace(scenario, mismatch=_MISMATCH, seed=seed)
            yield from ((case, Run(drawn, control)) for control in CONTROLS)


def measure(plant: str, options: argparse.Namespace) -> Outcomes:
    planned = {
        run: case for case, run in plan_runs(plant, options.data, options.days, options.seeds)
    }
    cache = Cache(options.cache)
    figures = {
        run: found
        for run, case in planned.items()
        if run.control not in options.rerun and (found := cache.load(case, run))
    }

    def finished(run: Run, result: Result) -> None:
        case = planned[run]
        figures[run] = Figures(**{f.name: getattr(result, f.name) for f in fields(Figures)})
        cache.keep(case, run, figures[run])
        print(f"{case}, seed {run.scenario.seed}, {run.control}: {figures[run]}", file=sys.stderr)

    wanted = {*options.controls, *options.rerun}
    due = [run for run in planned if run.control in wanted and run not in figures]
    run_all(due, finished, jobs=options.jobs)
    outcomes: Outcomes = {}
    for run, case in planned.items():
        if run in figures:
            by_seed = outcomes.setdefault(case, {}).setdefault(run.control, {})
            by_seed[run.scenario.seed] = figures[run]
    return outcomes


def _options(arguments: Sequence[str] | None) -> argparse.Namespace:
    def controls(text: str) -> list[str]:
        return [name for name in text.split(",") if control_named(name)]

    def count(text: str) -> int:
        if int(text) < 1:
            raise ValueError(text)
        return int(text)

    parser = argparse.ArgumentParser(prog="python -m benchmarks.savings", description=__doc__)
    add = parser.add_argument
    add("data", type=Path, help="a folder with weather/, prices/ and loads/")
    add("--plant", action="append", choices=CASES, help="repeatable; default: all")
    add("--write", type=Path, metavar="PAGE", help="replace the marked block of this page")
    add("--days", type=float, default=28, help="of each case, at most")
    add("--seeds", type=count, default=3, help="how many, from 0")
    add("--controls", type=controls, default=list(CONTROLS), help="to run unless cached: a,b")
    add("--rerun", type=controls, default=[], help="controls to run even if cached: a,b")
    add("--jobs", type=count, help="runs at a time; default: one for each core")
    add("--cache", type=Path, metavar="FOLDER", help="keeps finished runs, by control")
    return parser.parse_args(arguments)


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        options = _options(arguments)
        plants, page = options.plant or list(CASES), options.write
        for plant in plants if page else ():
            with_block(page, plant, "")  # fail before the runs, not after them
        for plant in plants:
            tables = markdown(measure(plant, options))
            print(tables, flush=True)
            if page:
                page.write_text(with_block(page, plant, tables), encoding="utf-8")
    except (InputError, RunLost, OSError) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
