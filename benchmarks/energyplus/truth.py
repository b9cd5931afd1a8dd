"""The solar tank as EnergyPlus simulates it, with sensors for the soft PLC to read."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

import numpy as np

from benchmarks.energyplus.engine import Engine
from benchmarks.energyplus.idf import run_period, utc_offset_s
from plant_io.feeds.draws import DrawProfile
from plant_io.feeds.local_time import clock_at
from plant_io.feeds.text import read_text
from plants.plant import Plant

STEP_S = 60.0
_DAY_S = 86400.0
_IDF = Path(__file__).with_name("solar_tank.idf")
# These five are as in the IDF.
_NODES, _TANK_MASS, _TAP_TEMP, _PEAK_DRAW, _PUMP_FLOW = 12, 350.0, 45.0, 5e-4, 0.06
_SPECIFIC_HEAT = 4180.0
_RELAY_OPEN, _SETTLING_SETPOINT, _RELAY_CLOSED = 0.0, 50.0, 90.0
"""°C for the element's own thermostat."""

_ACTUATORS = {
    "set_pump": ("Pump", "Pump Mass Flow Rate", "Solar pump"),
    "set_element": ("Schedule:Constant", "Schedule Value", "Setpoint"),
    "set_draw": ("Schedule:Constant", "Schedule Value", "Draw"),
}
_VARIABLES = {
    **{f"node_{n}": (f"Water Heater Temperature Node {n}", "Tank") for n in range(1, _NODES + 1)},
    "collector": ("System Node Temperature", "Collector out"),
    "sun": ("Surface Outside Face Incident Solar Radiation Rate per Area", "Roof"),
    "air": ("Site Outdoor Air Drybulb Temperature", "Environment"),
    "element": ("Water Heater Electricity Rate", "Tank"),
    "pump": ("Pump Electricity Rate", "Solar pump"),
    "solar": ("Water Heater Source Side Heat Transfer Rate", "Tank"),
    "loss": ("Water Heater Heat Loss Rate", "Tank"),
    "load": ("Water Use Equipment Heating Rate", "Taps"),
    "tap_flow": ("Water Use Equipment Total Mass Flow Rate", "Taps"),
    "tap_temp": ("Water Use Equipment Mixed Water Temperature", "Taps"),
}
_SENSORS = {
    "tank_top": ("node_1", 0.1, 0.0),
    "tank_middle": ("node_5", 0.1, 0.0),
    "tank_bottom": ("node_11", 0.1, 0.0),
    "collector_outlet": ("collector", 0.2, 0.0),
    "temp_air": ("air", 0.1, 0.0),
    "irradiance": ("sun", 2.0, 0.02),
}
"""What each reads, with its absolute and its relative noise."""


@dataclass(frozen=True, slots=True)
class Minute:
    """What really happened in the step from `start`, in W. No controller sees it."""

    start: float
    electricity: float
    element: float
    solar: float
    loss: float
    load: float
    shortfall: float
    """What the drawn water lacked to the taps' temperature."""


class EnergyPlusTank:
    """A `simulator.truth.Truth`. Every run begins after the same day with the tank at 50 °C.

    `plant` gives the PLC its signals, rules and interlocks. None of its physics is used.
    """

    def __init__(
        self, plant: Plant, epw: Path, draws: DrawProfile, start: float, days: float, seed: int = 0
    ) -> None:
        self.plant, self.model, self.time = plant, plant.model(), start
        self.applied = {command.name: command.rest for command in self.model.commands}
        self.minutes: list[Minute] = []
        self._rng = np.random.default_rng(seed)
        weather = read_text(epw)
        # EnergyPlus begins at a midnight of the weather file's standard time.
        offset_s = utc_offset_s(weather, epw)
        self._reached = (start + offset_s - _DAY_S) // _DAY_S * _DAY_S - offset_s
        times = np.arange(self._reached, start + days * _DAY_S + STEP_S, STEP_S)
        self._draws = iter(draws.flows(clock_at(times, plant.timezone), STEP_S).tolist())
        self._folder = TemporaryDirectory(prefix="heathelm-energyplus-")
        folder = Path(self._folder.name)
        (folder / "in.epw").write_text(weather, encoding="utf-8")
        period = run_period(self._reached + offset_s, days + 3, rain_and_snow=False)
        (folder / "in.idf").write_text(_IDF.read_text(encoding="utf-8") + period, encoding="utf-8")
        self._engine = Engine(folder / "in.idf", folder / "in.epw", folder, _ACTUATORS, _VARIABLES)
        while self._reached < start:
            self._step(0.0, _SETTLING_SETPOINT)
        self._first_heat = self._heat()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.close()
        self._folder.cleanup()

    def advance(self, commands: Mapping[str, float], duration_s: float) -> None:
        """Each whole minute runs under the commands that stand at its end."""
        self.applied.update(commands)
        self.time += duration_s
        while self._reached + STEP_S <= self.time + 1e-3:
            setpoint = _RELAY_CLOSED if self.applied["element"] > 0 else _RELAY_OPEN
            self.minutes.append(self._step(self.applied["pump"], setpoint))

    def measure(self) -> dict[str, float]:
        errors = self._rng.standard_normal(len(_SENSORS)).tolist()
        return {
            name: self._now[key] + (noise + relative * self._now[key]) * error
            for (name, (key, noise, relative)), error in zip(_SENSORS.items(), errors, strict=True)
        } | self.applied

    def true_value(self, output: str) -> float:
        return self._now[_SENSORS[output][0]]

    @property
    def heat_gained(self) -> float:
        """J more in the tank than at the start."""
        return self._heat() - self._first_heat

    def _heat(self) -> float:
        temps = [self._now[f"node_{n}"] for n in range(1, _NODES + 1)]
        return _TANK_MASS * _SPECIFIC_HEAT * sum(temps) / _NODES

    def _step(self, pump: float, setpoint: float) -> Minute:
        draw = min(next(self._draws) / _PEAK_DRAW, 1.0)
        settings = {"set_pump": pump * _PUMP_FLOW, "set_element": setpoint, "set_draw": draw}
        self._now = now = self._engine.step(settings)
        start, self._reached = self._reached, self._reached + STEP_S
        lacking = now["tap_flow"] * _SPECIFIC_HEAT * max(_TAP_TEMP - now["tap_temp"], 0.0)
        bought = now["element"] + now["pump"]
        return Minute(
            start, bought, now["element"], now["solar"], -now["loss"], now["load"], lacking
        )
