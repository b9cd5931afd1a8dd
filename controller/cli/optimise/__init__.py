"""`heathelm optimise`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from controller.cli import _options
from controller.cli._options import RunOptions, with_run_options
from controller.cli._output import progress_bar, require_outputs, say_json, told_once
from plant_io.errors import Failure

_Names = list[str] | None


@with_run_options(without=("forecast", "planner", "realism", "learn"))
def optimise(
    *,
    plant: _options.Plant,
    method: Annotated[
        _Names, Option(metavar="NAME", help="static, momentary or dynamic. Default: all three.")
    ] = None,
    end: Annotated[
        _Names, Option(metavar="NAME", help="free, terminal or periodic. Default: free.")
    ] = None,
    target: Annotated[
        str | None,
        Option(metavar="°C|start|rules", help="The stores' terminal temperature. Default: start."),
    ] = None,
    start: Annotated[
        _Names, Option(metavar="[YYYY-]MM-DD", help="A span's first day. Several spans are summed.")
    ] = None,
    month: Annotated[
        _Names, Option(metavar="1-12", help="A span of this month's average day.")
    ] = None,
    hour: Annotated[float, Option(metavar="H", help="Hours from midnight to a span's start.")] = 0,
    days: Annotated[float, Option(metavar="N", help="How long each span lasts.")] = 1,
    initial: Annotated[
        _Names, Option(metavar="°C", help="Of the stores: one for all spans, or one for each.")
    ] = None,
    step: Annotated[float, Option(metavar="MINUTES", help="For which commands are held.")] = 60,
    restarts: Annotated[
        int, Option(min=0, max=100, metavar="N", help="More guesses to start each search from.")
    ] = 2,
    run: RunOptions,
    report: _options.Report = None,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Write every run's course, one below the other.")
    ] = None,
    as_json: _options.Json = False,
) -> None:
    """Find the best operation under known weather, and set it beside the plant's rules.

    It does not take a network.
    Repeat --method, --end, --start, --month and --initial, or use commas.
    """
    require_outputs({"--report": report, "--csv": csv}, plant, *run.files)

    from controller.cli.optimise import _optima
    from controller.cli.scenario import ScenarioOptions
    from controller.planning.plan import PlanningError
    from controller.plantfile import load_plant_or_file
    from controller.studies.optimum import Case, compare_optima, require_own_equations, summary

    question = _optima.question(method, end, target, step, restarts)
    options = ScenarioOptions.of(replace(run, days=days))
    require_own_equations(file := load_plant_or_file(plant))
    with told_once():  # each span reads the same files
        spans = _optima.spans(options, file, start, month, hour)
    temps = _optima.initial_temps(initial, len(spans))
    for span in spans:
        question.require_answerable(span)
    cases: list[Case] = []
    with progress_bar("Optimising") as progress:
        for done, (span, temp) in enumerate(zip(spans, temps, strict=True), start=1):
            try:
                cases += compare_optima(span, question, temp)
            except PlanningError as error:
                raise Failure(f"{span.period}: {error}. Try a shorter --step.") from None
            progress(done / len(spans))
    _optima.warn_of_misses(cases)
    if report:
        _optima.write_report(report, cases)
    if csv:
        _optima.write_courses(csv, cases)
    if as_json:
        say_json(summary(cases))
    else:
        _optima.show(cases)
