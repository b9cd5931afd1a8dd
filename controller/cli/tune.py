"""`heathelm tune`."""

from controller.cli import _options
from controller.cli._output import progress_bar


def tune(
    plant: _options.Plant,
    weather: _options.Weather = None,
    site: _options.Site = None,
    prices: _options.Prices = None,
    price_column: _options.PriceColumn = None,
    price_unit: _options.PriceUnit = None,
    objective: _options.Objective = None,
    start: _options.Start = None,
    days: _options.Days = None,
    draws: _options.Draws = None,
    draws_column: _options.DrawsColumn = None,
    draws_unit: _options.DrawsUnit = None,
    draws_step: _options.DrawsStep = None,
    draws_temperature: _options.DrawsTemperature = None,
    draws_cycle: _options.DrawsCycle = None,
) -> None:
    """Find the best thresholds for the plant's own rules, and print them for the plant file."""
    from controller.cli._results import show_tuned
    from controller.cli._scenario import ScenarioOptions
    from controller.plantfile import load_plant_or_file
    from controller.studies import thresholds

    options = ScenarioOptions(
        weather=weather,
        site=site,
        draws=draws,
        draws_column=draws_column,
        draws_unit=draws_unit,
        draws_step=draws_step,
        draws_temperature=draws_temperature,
        draws_cycle=draws_cycle,
        prices=prices,
        price_column=price_column,
        price_unit=price_unit,
        objective=objective,
        start=start,
        days=days,
    )
    scenario = options.costed_scenario(load_plant_or_file(plant))
    with progress_bar("Searching") as progress:
        tuned = thresholds.tune(scenario, progress)
    show_tuned(scenario, tuned)
