"""`heathelm tune`."""

from controller.cli import _options
from controller.cli._options import RunOptions, with_run_options
from controller.cli._output import progress_bar


@with_run_options(without=("forecast", "planner", "mismatch", "seed", "learn"))
def tune(
    *,
    plant: _options.Plant,
    run: RunOptions,
) -> None:
    """Find the best thresholds for the plant's own rules, and print them for the plant file."""
    from controller.cli._results import show_tuned
    from controller.cli.scenario import ScenarioOptions
    from controller.plantfile import load_plant_or_file
    from controller.studies import thresholds

    options = ScenarioOptions.of(run)
    scenario = options.costed_scenario(load_plant_or_file(plant))
    with progress_bar("Searching") as progress:
        tuned = thresholds.tune(scenario, progress)
    show_tuned(scenario, tuned)
