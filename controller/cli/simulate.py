"""`heathelm simulate`."""

import json
from contextlib import nullcontext
from itertools import combinations
from pathlib import Path
from typing import Annotated

from typer import Option

from controller.cli import _options
from controller.cli._output import progress_bar, require_writable
from controller.cli._run_options import RunOptions, with_run_options
from plant_io.errors import InputError


@with_run_options()
def simulate(
    *,
    plant: _options.Plant,
    control: Annotated[
        str, Option(metavar="NAME", help="conventional, tuned, mpc or clairvoyant.")
    ] = "mpc",
    run: RunOptions,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Write every signal, once a minute.")
    ] = None,
    log: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write what the sensors read at each poll, for `calibrate`."),
    ] = None,
    report: _options.Report = None,
    as_json: _options.Json = False,
) -> None:
    """Run the closed loop on a simulated plant, as fast as it goes."""
    given = {"--csv": csv, "--log": log, "--report": report}
    outputs = {option: path for option, path in given.items() if path}
    for output in outputs.values():
        require_writable(output, plant, *run.files)
    for (one, path), (other, same) in combinations(outputs.items(), 2):
        if path.resolve() == same.resolve():
            raise InputError(f"{one} and {other} both name {path}. Give each a file of its own.")

    from controller.cli._results import sensor_log, show_result, write_report, write_trace
    from controller.cli._scenario import ScenarioOptions, chosen_controls
    from controller.plantfile import load_plant_or_file
    from controller.studies.closed_loop import ClosedLoop

    options = ScenarioOptions.of(run)
    scenario = options.costed_scenario(load_plant_or_file(plant))
    chosen_controls(scenario, [control])
    loop = ClosedLoop(scenario, control)
    zone = scenario.file.site.timezone
    logger = sensor_log(log, loop.truth.model, zone) if log else nullcontext()
    with logger as loop.listener, progress_bar("Simulating") as progress:
        result = loop.run(progress)
    if csv:
        write_trace(csv, result, zone)
    if report:
        write_report(report, scenario, {control: result})
    if as_json:
        print(json.dumps(result.summary(), indent=2, allow_nan=False))
    else:
        show_result(scenario, control, result)
