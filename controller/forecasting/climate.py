"""A typical year as twelve characteristic days, for plans that span the seasons."""

import numpy as np

from controller.forecasting.outlook import Climate
from controller.forecasting.tariffs import Costing
from controller.plantfile import PlantFile
from plant_io.errors import InputError
from plant_io.feeds.weather import Weather, bundled_weather, read_weather
from plants.model import Array
from plants.plant import Plant
from plants.timeline import Timeline

_NEAR_DEGREES = 2.0
_MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_TIMES_OF_DAY = np.arange(900.0, 86400.0, 1800.0)


def typical_year(file: PlantFile) -> Weather | None:
    """The plant file's, or else the bundled one if the plant stands near it."""
    if path := file.forecast.climate_file:
        weather = read_weather(path, file.site, file.forecast.time_format)
        if not weather.typical:
            raise InputError(f"forecast.climate_file: {path} is not a typical year. Give one.")
        return weather
    weather, site = bundled_weather(), file.site
    apart = abs(site.latitude - weather.site.latitude), abs(site.longitude - weather.site.longitude)
    return weather if max(apart) < _NEAR_DEGREES else None


def climate_of(weather: Weather, plant: Plant, costing: Costing, utc: float) -> Climate:
    """Each month's mean course of a day. Prices are those expected for the day after `utc`."""
    days = weather.start_of("01-01") + 86400.0 * np.arange(365)
    inputs = plant.inputs(weather.sample((days[:, None] + _TIMES_OF_DAY).ravel()))
    firsts = np.cumsum((0, *_MONTH_DAYS[:-1]))

    def means(values: Array) -> Array:
        sums = np.add.reduceat(values.reshape(days.size, -1), firsts)
        return np.asarray(sums / np.array(_MONTH_DAYS)[:, None])

    tables = {name: means(values) for name, values in inputs.items()}
    midnight = utc + (days[0] - utc) % 86400
    return Climate(
        tuple(
            Timeline(_TIMES_OF_DAY, {n: t[month] for n, t in tables.items()}) for month in range(12)
        ),
        Timeline(_TIMES_OF_DAY, costing.expected(midnight + _TIMES_OF_DAY, utc)),
    )
