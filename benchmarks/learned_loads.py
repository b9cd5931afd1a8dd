"""How well the learned loads foretell a simulated site in the field, from its second week on.

python -m benchmarks.learned_loads office WEATHER 08-01 --learn 14 --days 14 --seed 11
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from controller.forecasting.loads.history import BIN_S, BINS
from controller.learning.observation import Observation
from controller.plantfile import build_plant, load_plant_or_file
from controller.studies.closed_loop import ClosedLoop
from controller.studies.scenario import Scenario, weather_for
from plant_io.feeds.weather import read_weather
from plants.model import Array
from plants.timeline import local_clock

_AHEAD, _WEEK = 2 * BINS, 7 * BINS
_LEADS = {"to 1 h": slice(2), "1 to 6 h": slice(2, 12), "6 to 48 h": slice(12, None)}


class Trial:
    """Notes each hour's forecasts, and the loads as the controller then logs them."""

    def __init__(self, loop: ClosedLoop) -> None:
        assert loop.state.optimiser
        self._learner, self._filed = loop.state.optimiser.loads, build_plant(loop.scenario.file)
        self._from = loop.scenario.first + _WEEK * BIN_S
        self._made: dict[str, list[tuple[int, Array]]] = defaultdict(list)
        self._logged: dict[str, dict[int, float]] = defaultdict(dict)

    def observe(self, seen: Observation) -> None:
        if seen.utc % 3600 or seen.outlook is None:
            return
        model, now = self._filed.model(), int(local_clock(seen.utc, self._filed.timezone) // BIN_S)
        for term in model.loads:
            table = self._learner.history(term.name).table([day := (now - 1) // BINS])
            self._logged[term.name].update(enumerate(table.watts[0].tolist(), day * BINS))
        if seen.utc < self._from:
            return
        present = dict(zip(model.disturbance_index, seen.estimate.d.tolist(), strict=True))
        measured = {s.name: present[s.name] for s in model.sensors if s.name in present}
        edges = seen.utc + BIN_S * np.arange(_AHEAD + 1)
        inputs = seen.outlook.expected(edges[1:] - BIN_S / 2, seen.utc, measured)
        values = {**inputs, **{unknown.name: unknown.nominal for unknown in model.unknowns}}
        forecasts = self._learner.forecasts(seen.utc, seen.outlook, present)
        for term in (term for term in model.loads if term.name in forecasts):
            course = forecasts[term.name].over(edges)
            rows = [course["mean"], term.at(values, _AHEAD), course["low"], course["high"]]
            self._made[term.name].append((now, np.array(rows)))

    def export(self) -> None:
        """Nothing of a trial is kept."""

    def restore(self, saved: object) -> None:
        """Nor restored."""

    def table(self) -> Iterator[str]:
        yield "| Load | Lead | Learned | Plant file | Last week | Under 10 % | Over 90 % |"
        yield "|---|---|--:|--:|--:|--:|--:|"
        for name, made in self._made.items():
            bins = np.array([now + np.arange(_AHEAD) for now, _ in made])
            logged = np.vectorize(self._logged[name].get, otypes=[float])
            true, before = logged(bins, np.nan), logged(bins - _WEEK, np.nan)
            mean, filed, low, high = np.array([rows for _, rows in made]).swapaxes(0, 1)
            for words, leads in _LEADS.items():
                known = np.isfinite(true + before)[:, leads]
                errors = (np.abs(each - true)[:, leads][known] for each in (mean, filed, before))
                misses = (each[:, leads][known].mean() for each in (true < low, true > high))
                cells = [f"{each.mean() / 1e3:.3g}" for each in errors]
                cells += [f"{100 * each:.0f} %" for each in misses]
                yield f"| `{name}` | {words} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("plant", "weather", "start"):
        parser.add_argument(name)
    parser.add_argument("--learn", type=int, default=14)
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--seed", type=int, default=10)
    given = parser.parse_args()
    file = load_plant_or_file(given.plant)
    weather = weather_for(file, read_weather(Path(given.weather)))
    run = weather.start_of(given.start), given.days, 0.15, given.seed
    loop = ClosedLoop(Scenario(file, weather, *run, realism="field", learning_days=given.learn))
    assert loop.state.learning
    trial = loop.state.learning.learners["trial"] = Trial(loop)
    result = loop.run()
    print("Mean absolute error in kW", *trial.table(), sep="\n")
    peaks = ", ".join(f"{kw:.0f}" for kw in result.demand_peaks_kw) or "none"
    print(f"Bought {result.bought:.1f}; {result.comfort_violation_kh:.2f} K·h; peaks {peaks} kW")


if __name__ == "__main__":
    main()
