"""What each plant is run on for the results."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.savings.tables import Case
from benchmarks.seasonal_storage.spin_up import spun_up
from benchmarks.smart_grid_heat_pump.long_run import year_scenario
from controller.plantfile import PlantFile, build_plant, load_plant_or_file
from controller.studies.scenario import DAY_S, Scenario
from plant_io.errors import InputError
from plant_io.feeds.weather import Weather, read_weather

Cases = Iterator[tuple[Case, Scenario]]
_WEEK = 7


def dullest_week(file: PlantFile, weather: Weather) -> str:
    """The first day of the week with least beam, among those wholly in the cooling season."""
    plant = build_plant(file)
    first = weather.start_of("01-01")
    sky = weather.sample(first + 3600.0 * (np.arange(365 * 24) + 0.5))
    beam = np.convolve(sky["dni"].reshape(365, 24).sum(axis=1), np.ones(_WEEK), "valid")
    warm = sky["temp_air"].reshape(365, 24).mean(axis=1) > plant.season("winter").begins_below
    zone = ZoneInfo(weather.site.timezone)
    for day in np.argsort(beam):
        start = f"{datetime.fromtimestamp(first + (day + 0.5) * DAY_S, zone):%m-%d}"
        week = Scenario(file, weather, weather.start_of(start), _WEEK)
        if warm[day : day + _WEEK].all() and week.first_season(plant).name == "summer":
            return start
    raise InputError(f"{weather.source} has no week in the cooling season.")


def _scenario(plant: str, weather: Weather, case: Case) -> Scenario:
    return Scenario(load_plant_or_file(plant), weather, weather.start_of(case.start), case.days)


def _solar_cooling(data: Path, days: float) -> Cases:
    files = {"Piedmont": "piedmont_45N_8E_pvgis_tmy.csv.gz", "Almería": "almeria_pvgis_tmy.epw.gz"}
    skies = {site: read_weather(data / "weather" / name) for site, name in files.items()}
    dull = dullest_week(load_plant_or_file("solar-cooling"), skies["Piedmont"])
    for case in (
        *(Case("July", site, "07-01", days, least_saving=7) for site in skies),
        Case("Winter", "Piedmont", "01-15", min(days, _WEEK)),
        Case("Overcast", "Piedmont", dull, min(days, _WEEK)),
    ):
        yield case, _scenario("solar-cooling", skies[case.site], case)


def _solar_hot_water(data: Path, days: float) -> Cases:
    case = Case("DHWcalc draws", "Geneva", "03-01", days, least_saving=5)
    scenario = _scenario("solar-hot-water", read_weather(data / "weather/geneva_iwec.epw.gz"), case)
    yield case, replace(scenario, draws=data / "loads/dhwcalc_200l_1min.txt.gz")


def _smart_grid_heat_pump(data: Path, days: float) -> Cases:
    case = Case("Prices of 2024", "Berlin", "03-01", days, least_saving=6.7, unit="Bill (EUR)")
    year = year_scenario(data)
    yield case, replace(year, start=year.weather.start_of(case.start), days=days)


def _solar_heat_pump(data: Path, days: float) -> Cases:
    case = Case("Midwinter", "Edmonton", "12-01", days, least_saving=0, unit="Objective (kWh)")
    weather = read_weather(data / "weather/edmonton_cwec2016.epw.gz")
    yield case, _scenario("solar-heat-pump", weather, case)


def _seasonal_storage(data: Path, days: float) -> Cases:
    case = Case("Settled ground", "Amsterdam", "03-01", days, least_saving=7, unit="Bought (kWh)")
    weather = read_weather(data / "weather/amsterdam_iwec.epw.gz")
    yield case, spun_up(_scenario("seasonal-storage", weather, case))


CASES: Mapping[str, Callable[[Path, float], Cases]] = {
    "solar-cooling": _solar_cooling,
    "solar-hot-water": _solar_hot_water,
    "smart-grid-heat-pump": _smart_grid_heat_pump,
    "solar-heat-pump": _solar_heat_pump,
    "seasonal-storage": _seasonal_storage,
}
