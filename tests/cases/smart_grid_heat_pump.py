"""Twelve made-up days that span the seasons, in the hourly loop of Saraf 2015.

In `Reference` the state is known, forecasts are perfect, limits have no margins, and the machines
deliver any mean. The model, the rules and the planners are the product's.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from controller.estimation.estimator import Estimate
from controller.forecasting.outlook import Outlook
from controller.planning.plan import PlanRequest
from controller.planning.planners import make_planner
from controller.plantfile import PlantFile, build_plant, load_plant_or_file
from controller.plantfile.forecasts import Tariff
from controller.plantfile.tuning import Tuning
from controller.studies.scenario import Scenario
from plants.model import Array, Resolution
from plants.smart_grid_heat_pump.signals import usual_draw
from plants.timeline import Timeline
from tests.cases.scenarios import FormulaWeather, with_entries
from tests.plants.smart_grid_heat_pump.rig import ROOF, exact_step

HOURS, HOUR_S = 288, 3600.0
FEED_IN = 0.1368
_NOONS = (18, 15, 11, 7, 4, 0, -4, 2, 6, 9, 13, 18)
_FULL_SUN = 560.0
"""W/m² at which the collector offers 4.2 kW and the roof of `plant_file` spares 1.75 kW."""


def _wave(hours: Array) -> Array:
    return np.cos(2 * np.pi * (hours - 14) / 24) + np.cos(4 * np.pi * (hours - 8) / 24)


TARIFFS: dict[str, Callable[[Array], Array]] = {
    "flat": lambda hours: np.full(hours.shape, 0.30),
    "mild": lambda hours: 0.265 + 0.01 * _wave(hours),
    "day/night": lambda hours: np.where((hours % 24 >= 6) & (hours % 24 < 22), 0.32, 0.20),
    "strong": lambda hours: 0.265 + 0.05 * _wave(hours),
}


def _daily_mean(hours: Array) -> Array:
    return np.interp(hours, 12 + 24 * np.arange(len(_NOONS)), _NOONS)


def air(hours: Array) -> Array:
    return _daily_mean(hours) + 4 * np.cos(2 * np.pi * (hours - 15) / 24)


def as_published(file: PlantFile) -> PlantFile:
    """With the thesis's building of one store and its exact COP, under a true thermometer."""
    rooms = {
        n: k.model_copy(update={"margin": 0.03}) for n, k in file.limits.items() if "room" in n
    }
    return with_entries(file, parameters={"rooms": None, "map_errors": None}, limits=rooms)


def plant_file() -> PlantFile:
    file = as_published(load_plant_or_file("smart-grid-heat-pump"))
    return with_entries(file, site={"timezone": "UTC"}, parameters={"roof": ROOF})


def hourly_tuning(objective: str = "piecewise", hours: int = 12, planner: str = "convex") -> Tuning:
    steps = {"plan_step_s": HOUR_S, "near_s": 0, "horizon_s": hours * HOUR_S}
    costs = {"terminal_value": 0, "limit_cost": 350, "convex_objective": objective}
    return Tuning.model_validate({"planner": planner, **steps, **costs})


@dataclass(frozen=True)
class Outcome:
    cost: float
    """EUR"""
    electricity: float
    """kWh, like the three after it"""
    heat: float
    backup: float
    imbalance: float
    cycling_share: float
    """Of the steps, those under the heat pump's least output."""
    worst_violation: float
    """K"""

    def saving(self, baseline: "Outcome") -> float:
        return 100 * (1 - self.cost / baseline.cost)


class Reference:
    """Every signal is held for a whole hour."""

    def __init__(self, prices: Callable[[Array], Array], solar: bool = False) -> None:
        self.plant = plant = build_plant(plant_file())
        self.model = plant.model(Resolution.LUMPED)
        self.limits = tuple(replace(k, margin=0.0) for k in plant.limits if k.kind != "hard")
        self.start = np.array([50.0, 30.0, 20.0])
        hours = np.arange(HOURS + 48.0)
        sun = np.maximum(np.sin(np.pi * (hours % 24 - 6) / 12), 0) * (_daily_mean(hours) + 7) / 15
        inputs = {
            "temp_air": air(hours),
            "irradiance": solar * _FULL_SUN * sun,
            "draw": usual_draw(plant.parameters, hours * HOUR_S),
        }
        weights = {"electricity": prices(hours), "solar_power": np.full(hours.size, FEED_IN)}
        self.outlook = Outlook(_held(hours, inputs), _held(hours, weights), "EUR")
        self.step, fine = exact_step(self.model), plant.model(Resolution.FINE)
        self._outputs = fine.function(fine.values)

    def d(self, time: float) -> Array:
        return self.model.disturbance_vector(self.outlook.inputs.at(time))

    def request(self, time: float, x: Array) -> PlanRequest:
        d, u = self.d(time), self.model.command_vector({})
        outputs = self._outputs(x, u, d).full().ravel()
        estimate = Estimate(x, u, d, outputs, 0 * x, 0 * outputs, 0 * x, u, 0 * d, {})
        return PlanRequest(time, "year", estimate, {}, self.outlook, self.limits)

    def ruled(self) -> Outcome:
        def commands(time: float, x: Array) -> dict[str, float]:
            values = dict(zip(("upper", "lower", "building"), x.tolist(), strict=True))
            values |= self.outlook.inputs.at(time)
            return self.plant.rules(self.plant.seasons[0], values, 0.0, utc=time)

        return self._run(commands, HOUR_S / 2)

    def planned(self, tuning: Tuning) -> Outcome:
        planner = make_planner(self.plant, tuning, preview=False)
        return self._run(lambda t, x: planner.plan(self.request(t, x)).steps[0].commands, HOUR_S)

    def _run(self, control: Callable[[float, Array], dict[str, float]], step_s: float) -> Outcome:
        x, rows, came_in = self.start, [], 0.0
        times = np.arange(0, HOURS * HOUR_S, step_s)
        for time in times.tolist():
            u, d = self.model.command_vector(control(time, x)), self.d(time)
            rows.append(self._outputs(x, u, d).full().ravel())
            x, joules = self.step(x, u, d, step_s)
            came_in += joules
        y = dict(zip(self.model.output_index, np.array(rows).T, strict=True))
        prices, to_kwh = self.outlook.weights.sample(times), step_s / 3.6e6
        stored = self.model.store_capacities.sum(axis=0) @ (x - self.start)
        return Outcome(
            cost=sum(price @ y[name] for name, price in prices.items()) * to_kwh,
            electricity=y["electric_power"].sum() * to_kwh,
            heat=(y["heat_pump_heat"] + y["backup_heat"]).sum() * to_kwh,
            backup=y["backup_heat"].sum() * to_kwh,
            imbalance=abs(stored - came_in) / 3.6e6,
            cycling_share=float(np.mean((y["heat_pump_heat"] > 50) & (y["heat_pump_heat"] < 5e3))),
            worst_violation=max(max(k.sign * (y[k.signal] - k.bound)) for k in self.limits),
        )


def _held(hours: Array, series: dict[str, Array]) -> Timeline:
    edges = np.column_stack([hours, hours + 1 - 1e-8]).ravel() * HOUR_S
    return Timeline(edges, {name: np.repeat(values, 2) for name, values in series.items()})


_FIRST_MIDNIGHT = 1_704_067_200.0


class _DarkDays(FormulaWeather):
    def light_and_air(self, moments: Array) -> tuple[Array, Array]:
        return np.zeros_like(moments), air((moments - _FIRST_MIDNIGHT) / HOUR_S)


def priced(file: PlantFile, **tariff: object) -> PlantFile:
    return with_entries(file, tariffs={"electricity": Tariff.model_validate(tariff)})


def strong_scenario() -> Scenario:
    prices = enumerate(TARIFFS["strong"](np.arange(24.0)).tolist())
    periods = [{"start": f"{h}:00", "end": f"{h + 1}:00", "price": price} for h, price in prices]
    file = priced(plant_file(), price=0.265, periods=periods)
    weather = _DarkDays.at(file.site, "twelve reference days")
    return Scenario(file, weather, _FIRST_MIDNIGHT, HOURS / 24)
