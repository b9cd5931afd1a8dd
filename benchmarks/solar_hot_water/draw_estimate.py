"""How well the filter finds each day's hot water with no flow meter, under the plant's rules.

python -m benchmarks.solar_hot_water.draw_estimate DRAWS
"""

import sys
from pathlib import Path

import numpy as np

from controller.estimation.estimator import Estimator
from controller.plantfile.loading import load_plant_or_file
from controller.studies.closed_loop import ClosedLoop
from controller.studies.controls import BASELINE
from controller.studies.scenario import DAY_S, Scenario
from plant_io.feeds.weather import bundled_weather
from plants.model import Array

_STARTS = ("02-01", "05-01", "08-01", "11-01")


def daily_volumes(scenario: Scenario) -> Array:
    """A row of estimated m³ a day, and a row of the true ones."""
    loop, tuning, days = ClosedLoop(scenario, BASELINE), scenario.file.tuning, int(scenario.days)
    plant, draws = loop.state.plant, scenario.true_draws
    if draws is None:
        raise ValueError("no hot water is drawn from this plant")
    stores = {store.name: store.initial for store in plant.seasons[0].stores}
    estimator, name = Estimator(plant.model(), stores, tuning.gate), draws.draws.unknown
    estimated = np.zeros(days)
    for sample in range(round(days * DAY_S / tuning.sample_s)):
        readings: dict[str, float] = {}
        for _ in range(round(tuning.sample_s / scenario.poll_s)):
            loop.poll()
            estimator.observe(readings := loop.truth.measure())
        flow = estimator.step(readings, {}, tuning.sample_s).unknown_means.get(name, 0.0)
        estimated[int(sample * tuning.sample_s // DAY_S)] += flow * tuning.sample_s
    drawn = draws.means(scenario.start + DAY_S * np.arange(days + 1))[name] * DAY_S
    return np.array([estimated, drawn])


def main(path: Path) -> None:
    file, weather = load_plant_or_file("solar-hot-water"), bundled_weather()
    for draws, days, mismatch in (path, 7, 0.0), (path, 7, 0.15), (None, 2, 0.0), (None, 2, 0.15):
        weeks = [
            daily_volumes(
                Scenario(file, weather, weather.start_of(start), days, mismatch, seed, draws=draws)
            )
            for seed, start in enumerate(_STARTS)
        ]
        estimated, drawn = np.hstack(weeks)
        within = np.abs(estimated - drawn) <= 0.1 * drawn
        totals = ", ".join(f"{week[0].sum() / week[1].sum() - 1:+.1%}" for week in weeks)
        print(
            f"{'file' if draws else 'usual'}, mismatch {mismatch:.0%}: {within.sum()} of "
            f"{within.size} days within 10 %; total {estimated.sum() / drawn.sum() - 1:+.1%} "
            f"({totals})",
            flush=True,
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
