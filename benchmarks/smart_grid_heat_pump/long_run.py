"""The heat pump's saving through the whole closed loop: sensors, filter, plans and duty cycling.

python -m benchmarks.smart_grid_heat_pump.long_run strong
python -m benchmarks.smart_grid_heat_pump.long_run year DATA_FOLDER [--surcharge 0]
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from controller.plantfile import load_plant_or_file
from controller.studies.closed_loop import simulate
from controller.studies.scenario import Scenario
from controller.studies.score import Result
from plant_io.feeds.weather import read_weather
from tests.cases.smart_grid_heat_pump import (
    HOUR_S,
    as_published,
    priced,
    strong_scenario,
)

SURCHARGE = 0.185
"""EUR/kWh of fees and taxes, which brings 2024's mean spot price to the paper's 0.265."""


def year_scenario(data: Path, surcharge: float = SURCHARGE) -> Scenario:
    prices = {"price_file": str(data / "prices" / "smard_2024_hourly.csv.gz")}
    file = load_plant_or_file("smart-grid-heat-pump")
    file = priced(file, **prices, price_column="Deutschland/Luxemburg", surcharge=surcharge)
    weather = read_weather(data / "weather" / "berlin_pvgis_tmy.csv.gz")
    return Scenario(file, weather, weather.start_of("01-01"), 365)


def describe(result: Result, baseline: Result, step_s: float) -> str:
    under_curve = np.maximum(-result.trace.series["lower_margin"], 0).sum() * step_s / HOUR_S
    return (
        f"{result.bought:.2f} EUR bought, saves {1 - result.bought / baseline.bought:.1%} "
        f"({result.objective:.2f} EUR and {result.saving(baseline) or 0:.1%} after the credit); "
        f"{result.energy_kwh['electric_power']:.0f} kWh, "
        f"SPF {result.indicators['seasonal_performance_factor']:.2f}, "
        f"backup {result.energy_kwh['backup_heat']:.0f} kWh; "
        f"discomfort {result.comfort_violation_kh:.2f} K h, under the curve {under_curve:.0f} K h; "
        f"{result.starts} starts, {result.dwell_violations} too short, {result.trips} trips, "
        f"fallback {100 * result.fallback_share:.2f} %"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=("strong", "year"))
    parser.add_argument("data", type=Path, nargs="?", default=Path("data"))
    parser.add_argument("--surcharge", type=float, default=SURCHARGE)
    parser.add_argument("--mismatch", type=float, default=0.0)
    parser.add_argument("--controls", nargs="+", default=["tuned", "mpc"])
    options = parser.parse_args()
    year = options.case == "year"
    scenario = year_scenario(options.data, options.surcharge) if year else strong_scenario()
    file = as_published(scenario.file)  # the paper does not price starts
    file = file.model_copy(update={"tuning": file.tuning.model_copy(update={"start_cost": 0.0})})
    scenario, baseline = replace(scenario, file=file, mismatch=options.mismatch), None
    for control in ("conventional", *options.controls):
        began = time.process_time()
        result = simulate(scenario, control)
        baseline = baseline or result
        words = describe(result, baseline, scenario.poll_s)
        print(f"{control}: {words}; {time.process_time() - began:.0f} s of CPU", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
