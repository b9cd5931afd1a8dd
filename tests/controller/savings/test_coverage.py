"""The band against the truth. It was designed on other weather and other seeds than these."""

import numpy as np
import pytest

from controller.plantfile import load_plant_or_file
from controller.studies.closed_loop import simulate
from controller.studies.scenario import Scenario
from plant_io.feeds.weather import read_weather
from tests.cases.live_savings import Accounted

DAYS = ["06-05", "06-15", "06-25", "07-05", "07-15", "07-25", "08-05", "08-15", "01-15", "02-15"]


@pytest.mark.long
def test_the_band_covers_the_true_saving_in_eight_of_ten_seeds(shared_data):
    weather = read_weather(shared_data / "weather" / "piedmont_45N_8E_pvgis_tmy.csv.gz")
    file, rows = load_plant_or_file("solar-cooling"), []
    for seed, day in enumerate(DAYS):
        start = weather.start_of(day) + 3 * 3600
        scenario = Scenario(file, weather, start, 18 / 24, mismatch=0.15, seed=seed)
        loop, rules = Accounted(scenario), simulate(scenario, "conventional")
        true = rules.objective - loop.run().objective
        energy = loop.savings.report().total.energy
        rows.append((rules.objective, true, energy.saving, energy.low, energy.high))

    baseline, true, saving, low, high = np.array(rows).T
    covered, error, half_width = (low <= true) & (true <= high), saving - true, (high - low) / 2
    print("kWh: baseline, true saving, estimate, low, high", np.round(rows, 1), sep="\n")
    print(
        f"covered {covered.sum()}, baseline {baseline.mean():.0f}, "
        f"true saving {true.mean():.1f}, error {error.mean():+.1f}, "
        f"absolute error {abs(error).mean():.1f}, half width {half_width.mean():.1f}"
    )
    assert covered.sum() >= 8
    assert half_width.mean() < true.mean(), "a band this wide says nothing"
