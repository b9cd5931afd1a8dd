"""`heathelm demo`."""

import logging
from typing import Annotated

from typer import Option

from controller.cli import _options
from controller.cli._output import say
from controller.cli._running import logged, until_stopped
from plant_io.errors import InputError

_FASTEST = 600


def demo(
    plant: _options.Plant = "solar-cooling",
    protocol: _options.Protocol = "modbus",
    port: _options.ApiPort = 8000,
    speed: Annotated[float, Option(metavar="N", help="Plant seconds in one second.")] = 60,
    weather: _options.Weather = None,
    site: _options.Site = None,
    prices: _options.Prices = None,
    price_column: _options.PriceColumn = None,
    price_unit: _options.PriceUnit = None,
    start: Annotated[
        str | None,
        Option(metavar="MM-DD", help="The day. Default: a sunny one that suits the plant."),
    ] = None,
    mismatch: _options.Mismatch = 0.0,
    seed: _options.Seed = 0,
    draws: _options.Draws = None,
    draws_column: _options.DrawsColumn = None,
    draws_unit: _options.DrawsUnit = None,
    draws_step: _options.DrawsStep = None,
    draws_temperature: _options.DrawsTemperature = None,
    draws_cycle: _options.DrawsCycle = None,
) -> None:
    """Watch the controller run a simulated plant over a real field bus."""
    if not 0 < speed <= _FASTEST:
        raise InputError(f"--speed must be above 0 and at most {_FASTEST}, not {speed:g}.")
    with until_stopped(), logged(logging.WARNING):
        from controller.cli._demo import demo_scenario, show
        from controller.cli._scenario import ScenarioOptions
        from controller.plantfile import load_plant_or_file

        options = ScenarioOptions(
            weather=weather,
            site=site,
            prices=prices,
            price_column=price_column,
            price_unit=price_unit,
            draws=draws,
            draws_column=draws_column,
            draws_unit=draws_unit,
            draws_step=draws_step,
            draws_temperature=draws_temperature,
            draws_cycle=draws_cycle,
            start=start,
            mismatch=mismatch,
            seed=seed,
        )
        show(demo_scenario(load_plant_or_file(plant), protocol, options), port, speed, _FASTEST)
    say("Stopped.")
