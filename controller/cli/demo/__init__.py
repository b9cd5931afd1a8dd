"""`heathelm demo`."""

import logging
from dataclasses import replace
from typing import Annotated

from typer import Option

from controller.cli import _options
from controller.cli._options import RunOptions, with_run_options
from controller.cli._output import say
from controller.cli._running import logged, until_stopped
from plant_io.errors import InputError

_FASTEST = 600


@with_run_options(without=("objective", "days", "forecast", "planner", "learn"))
def demo(
    *,
    plant: _options.Plant = "solar-cooling",
    protocol: _options.Protocol = "modbus",
    port: _options.ApiPort = 8000,
    speed: Annotated[float, Option(metavar="N", help="Plant seconds in one second.")] = 60,
    run: RunOptions,
    start: Annotated[
        str | None,
        Option(metavar="[YYYY-]MM-DD", help="The day. Default: one that suits the plant."),
    ] = None,
) -> None:
    """Watch the controller run a simulated plant over a real field bus."""
    if not 0 < speed <= _FASTEST:
        raise InputError(f"--speed must be above 0 and at most {_FASTEST}, not {speed:g}.")
    with until_stopped(), logged(logging.WARNING):
        from controller.cli.demo._live import show
        from controller.cli.demo.scene import demo_scenario
        from controller.cli.scenario import ScenarioOptions
        from controller.plantfile import load_plant_or_file

        options = ScenarioOptions.of(replace(run, start=start))
        show(demo_scenario(load_plant_or_file(plant), protocol, options), port, speed, _FASTEST)
    say("Stopped.")
