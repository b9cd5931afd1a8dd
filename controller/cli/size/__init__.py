"""`heathelm size`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from controller.cli import _options
from controller.cli._options import RunOptions, with_run_options
from controller.cli._output import require_writable
from plant_io.errors import InputError

_Vary = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=LOW:HIGH[:COUNT]",
        help="A parameter, such as collector.area=2:8:4, or hp1.capacity_kw=40:80 of a network; "
        "repeat it. Default: the plant's sizes, or a network's tanks.",
    ),
]
_Cost = Annotated[
    list[str] | None,
    Option(metavar="NAME=PRICE", help="Investment per unit of a parameter. Default: an example."),
]
_Control = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="Repeat it or use commas. Default: conventional,mpc."),
]
_Comfort = Annotated[
    float | None,
    Option(metavar="K·H", help="Discomfort allowed a day. Default: the plant's own, plus 0.1."),
]
_Periods = Annotated[
    int | None, Option(min=1, metavar="N", help="Spread over the year. Default: 4.")
]
_Starts = Annotated[
    list[str] | None,
    Option(
        metavar="[YYYY-]MM-DD",
        help="A period's first day; repeat it. Default: characteristic days.",
    ),
]
_WarmUp = Annotated[
    float | None,
    Option(metavar="DAYS", help="Uncounted, before each period. Default: the plant's."),
]
_Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
_Report = Annotated[
    Path | None, Option(metavar="FILE", help="The HTML report. Default: PLANT-sizing.html.")
]
_Journal = Annotated[
    Path | None,
    Option(metavar="FILE", help="Keeps finished runs. Default: the report's name, with .jsonl."),
]


@with_run_options(without=("realism", "learn"))
def size(
    *,
    plant: _options.Plant,
    vary: _Vary = None,
    cost: _Cost = None,
    fixed_cost: Annotated[float, Option(metavar="MONEY", help="Investment at any size.")] = 0.0,
    years: Annotated[int, Option(metavar="N", help="The plant's life.")] = 20,
    interest: Annotated[float, Option(metavar="SHARE", help="A year, above inflation.")] = 0.04,
    upkeep: Annotated[float, Option(metavar="SHARE", help="Of the investment, a year.")] = 0.01,
    control: _Control = None,
    comfort: _Comfort = None,
    periods: _Periods = None,
    start: _Starts = None,
    days: Annotated[float, Option(metavar="N", help="Of each period.")] = 2.0,
    warm_up: _WarmUp = None,
    jobs: _options.Jobs = None,
    scheduler: _Scheduler = None,
    report: _Report = None,
    journal: _Journal = None,
    as_json: _options.Json = False,
    run: RunOptions,
    objective: Annotated[str, Option(metavar="NAME", help="What mpc minimises.")] = "money",
) -> None:
    """Run the plant at several sizes, under its rules and under mpc, and rank them by cost."""
    if jobs and scheduler is not None:
        raise InputError("--jobs counts local processes. Leave it out with --scheduler.")

    from controller.cli.scenario import ScenarioOptions, chosen_controls
    from controller.cli.size import steps
    from controller.plantfile import build_plant, load_plant_or_file
    from controller.studies.sizing.designs import axes_of
    from controller.studies.sizing.economics import Economics, unit_prices
    from controller.studies.sizing.study import Study

    file = load_plant_or_file(plant)
    report = report or Path(f"{Path(plant).stem}-sizing.html")
    require_writable(report, plant, *run.files)
    journal = journal or report.with_suffix(".jsonl")
    require_writable(journal, plant, *run.files)
    if journal.resolve() == report.resolve():
        raise InputError(f"{report}: the report would overwrite the journal. Name them apart.")

    axes = axes_of(build_plant(file), vary or ())
    economics = Economics(unit_prices(file, axes, cost or ()), fixed_cost, years, interest, upkeep)
    options = ScenarioOptions.of(replace(run, objective=objective))
    span = steps.Span(list(dict.fromkeys(_options.listed(start))), periods, days, warm_up)
    conditions, chosen = span.settle(options, file)
    controls = chosen_controls(conditions.scenario, _options.listed(control) or steps.CONTROLS)
    study = Study(conditions, axes, tuple(controls), chosen, economics, comfort)
    steps.publish(study, steps.carry_out(study, journal, jobs, scheduler), report, as_json)
