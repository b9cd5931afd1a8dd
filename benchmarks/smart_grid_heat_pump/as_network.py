"""The plant against itself rebuilt as a network, both under `mpc` in Berlin's weather.

python -m benchmarks.smart_grid_heat_pump.as_network DATA_FOLDER [--starts 03-06 01-09] [--days 10]

Both have the right parameters, perfect forecasts, and the same temperatures at the start.
"""

import argparse
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import heading, row
from controller.plantfile import load_plant_or_file
from controller.studies.closed_loop import ClosedLoop
from controller.studies.scenario import Scenario, weather_for
from controller.studies.score import Result
from plant_io.feeds.weather import Weather, read_weather
from tests.cases.smart_grid_heat_pump import as_published

SITE = Path(__file__).parents[2] / "examples" / "smart-grid-network.toml"
_STORES = {"upper": "upper", "lower": "lower", "flats": "building"}


def bills(weather: Weather, start: str, days: float) -> tuple[dict[str, float], dict[str, float]]:
    """The built-in plant's and the network's."""
    files = as_published(load_plant_or_file("smart-grid-heat-pump")), load_plant_or_file(str(SITE))
    weather = weather_for(files[1], weather)  # one clock for both
    first = weather.start_of(start)
    built_in, network = (
        ClosedLoop(Scenario(file, weather, first, days, forecast="perfect")) for file in files
    )
    initial = {store.name: store.initial for store in built_in.state.plant.seasons[0].stores}
    truth = network.truth
    truth.start_from(truth.model.state_vector({n: initial[same] for n, same in _STORES.items()}))
    return _built_in(built_in.run()), _network(network.run(), network.scenario)


def _built_in(result: Result) -> dict[str, float]:
    kwh = result.energy_kwh
    return {
        "Bought, EUR": result.bought,
        "After the credit for stored heat, EUR": result.objective,
        "From the grid, kWh": kwh["electricity"],
        "From the roof, kWh": kwh["solar_power"],
        "Heat pump's heat, kWh": kwh["heat_pump_heat"],
        "Its COP": kwh["heat_pump_heat"] / (kwh["electric_power"] - kwh["backup_heat"]),
        "Heaters, kWh": kwh["backup_heat"],
        "Collector, kWh": kwh["solar_yield"],
        "Space heating, kWh": kwh["heating_delivered"],
        "Hot water, kWh": kwh["hot_water_load"],
        "Mean of the rooms, °C": result.trace.series["building"].mean(),
        "Discomfort, K·h": result.comfort_violation_kh,
        "Under the heating curve, K·h": _under(result, "lower_margin"),
        "Starts": result.starts_by_machine["heat_pump"],
    }


def _network(result: Result, scenario: Scenario) -> dict[str, float]:
    """Less what the household and the roof would come to alone, as the built-in plant counts."""
    kwh, series = result.energy_kwh, result.trace.series
    alone = (series["household_power"] - series["roof_power"]) * scenario.poll_s / 3.6e6
    prices = scenario.costing.weights(result.trace.times - scenario.poll_s / 2)["electricity"]
    bill = alone @ np.where(alone > 0, prices, scenario.costing.feed_in)
    heaters = kwh["upper_backup_heat"] + kwh["lower_backup_heat"]
    grid = kwh["electricity"] - alone[alone > 0].sum()
    return {
        "Bought, EUR": result.bought - bill,
        "After the credit for stored heat, EUR": result.objective - bill,
        "From the grid, kWh": grid,
        "From the roof, kWh": kwh["heat_pump_power"] + heaters - grid,
        "Heat pump's heat, kWh": kwh["heat_pump_heat"],
        "Its COP": kwh["heat_pump_heat"] / kwh["heat_pump_power"],
        "Heaters, kWh": heaters,
        "Collector, kWh": kwh["collector_heat"],
        "Space heating, kWh": kwh["heating_heat"],
        "Hot water, kWh": kwh["taps_heat"],
        "Mean of the rooms, °C": series["flats_temp"].mean(),
        "Discomfort, K·h": result.comfort_violation_kh,
        "Under the heating curve, K·h": _under(result, "heating_above_curve"),
        "Starts": result.starts_by_machine["heat_pump"],
    }


def _under(result: Result, margin: str) -> float:
    hours = np.diff(result.trace.times).mean() / 3600
    return float(np.maximum(-result.trace.series[margin], 0).sum() * hours)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", default=Path("data"))
    parser.add_argument("--starts", nargs="+", default=["03-06", "01-09"])
    parser.add_argument("--days", type=float, default=10)
    options = parser.parse_args()
    weather = read_weather(options.data / "weather" / "berlin_pvgis_tmy.csv.gz")
    for start in options.starts:
        built_in, network = bills(weather, start, options.days)
        print(heading(f"{options.days:g} days from {start}", "Built in", "Network", "Difference"))
        for name, theirs in built_in.items():
            apart = f"{100 * (network[name] / theirs - 1):+.1f} %" if theirs > 1 else ""
            print(row(name, f"{theirs:.2f}", f"{network[name]:.2f}", apart), flush=True)
        print()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
