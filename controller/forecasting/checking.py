"""Checks the files that a plant file's tariffs and forecast name. Uses no network."""

from controller.forecasting.sources import configured_source
from controller.forecasting.tariffs import Costing
from controller.plantfile import PlantFile
from plant_io.feeds.forecast import read_forecast

_DAY_S = 86400.0


def check_feeds(file: PlantFile, utc: float) -> list[str]:
    """Warnings. Raises InputError for a file that is missing, or that the service would refuse."""
    costing = Costing(file, live=True)
    warnings = list(costing.warnings)
    if shortfall := costing.shortfall(utc, utc + _DAY_S / 4):
        warnings.append(shortfall)
    configured_source(file)
    if file.forecast.file:
        forecast = read_forecast(file.forecast.file, file.site, utc, file.forecast.time_format)
        warnings += [f"{forecast.source}: {warning}" for warning in forecast.warnings]
        if (age_h := (utc - forecast.issued) / 3600) > file.forecast.old_after_h:
            warnings.append(f"{forecast.source} is {age_h:.0f} h old, so it would not be used.")
    return warnings
