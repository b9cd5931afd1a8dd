"""A reference building behind its building system: the points that it shows, and the record."""

import os
import pickle
import sys
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import tomlkit

from benchmarks.energyplus.engine import Engine
from benchmarks.energyplus.idf import Idf, as_text, every, run_period, shipped, utc_offset_s
from controller.plantfile import PlantFile, build_plant
from controller.plantfile.loading import parse, written_out
from plant_io.feeds.text import read_text
from plant_io.layout import default_layout
from plants.plant import Plant
from plants.timeline import local_clock

STEP_S = 600.0
"""The buildings' own time step."""
EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
Values = Mapping[str, float]
Settings = Mapping[str, float]
_DAY_S = 86400.0
_T = TypeVar("_T")
_HVAC = "Fans", "Pumps", "Cooling"
_METERS = {
    "meter": "ElectricityPurchased:Facility",
    "gas": "NaturalGas:Facility",
    "heating_gas": "Heating:NaturalGas",
    **{use.lower(): f"{use}:Electricity" for use in _HVAC},
}
_NOISE = {"°C": (0.05, 0.0), "%": (0.005, 0.0), "kW": (0.0, 0.01), "": (0.0, 0.0)}
"""Absolute and relative, by unit."""


@dataclass(frozen=True, eq=False)
class _Panel(Plant):
    """The plant file's signals and interlocks, with a building's own rules."""

    own: Callable[[], dict[str, float]] | None = None

    def rules(self, *_: Any, **__: Any) -> dict[str, float]:
        assert self.own
        return self.own()


class Building(ABC):
    """A `simulator.truth.Truth`. It begins at `start`, after a day under its shipped controls.

    The PLC runs the `rule` with `settings` unless a supervisor has control. Comfort is judged
    against the shipped thermostat schedules, which stay in the model for that.
    """

    MODEL: ClassVar[str]
    FILE: ClassVar[str]
    SENSORS: ClassVar[tuple[str, ...]]
    SCHEDULES: ClassVar[tuple[str, ...]]
    """Those that the building system sets."""
    VARIABLES: ClassVar[Mapping[str, tuple[str, str]]]
    METERS: ClassVar[Mapping[str, str]]
    FIRST_DAY: ClassVar[str]
    """Of control. The calendar of 2017 is the one that the models assume."""
    RIVAL: ClassVar[Settings]
    """What `--tune` found."""
    STEPS: ClassVar[Mapping[str, tuple[float, float, float]]]
    """The least, the most and the step of each of the rule's settings."""
    MOST_HUMIDITY: ClassVar[float] = np.inf

    @abstractmethod
    def rewire(self, objects: Idf) -> None:
        """Edit its controls and outputs, so that they can be set and read."""

    @abstractmethod
    def actuate(self, commands: Values) -> dict[str, float]:
        """The value of each of `SCHEDULES`."""

    @abstractmethod
    def sense(self, now: Values) -> dict[str, float]:
        """Each of `SENSORS` that is not common to all buildings, with no noise."""

    @abstractmethod
    def rule(self, values: Values, clock: float) -> dict[str, float]:
        """The commands under `settings`."""

    @classmethod
    def wired(cls) -> str:
        """Its plant file as `heathelm init` writes it out, with a tag for each of its points."""
        document = tomlkit.parse(text := written_out(EXAMPLES / cls.FILE))
        commands = dict.fromkeys(parse(text, cls.FILE).command_names, "")
        sensors = dict.fromkeys(("temp_air", "site_power", *cls.SENSORS), "")
        return tomlkit.dumps(
            document.unwrap() | tomlkit.parse(default_layout(sensors, commands, "modbus")).unwrap()
        )

    def __init__(self, epw: Path, start: float, days: float, seed: int = 0) -> None:
        self.file: PlantFile = parse(self.wired(), self.FILE)
        plant = build_plant(self.file)
        described = {each.name: getattr(plant, each.name) for each in fields(plant) if each.init}
        self.plant: Plant = _Panel(**described, own=self._by_rule)
        self.model, self.time, self.settings = plant.model(), start, self.RIVAL
        self.applied = {command.name: command.rest for command in self.model.commands}
        self.as_shipped = True
        """While this holds, the model's own schedules run it, whatever is applied."""
        self.record: list[dict[str, float]] = []
        """What really happened in each step, in SI. No controller sees it."""
        self._calendar, self._rng = plant.family.calendar, np.random.default_rng(seed)
        self._schedule = next(t["schedule"] for t in self.file.equipment.values() if "area_m2" in t)
        self._folder = TemporaryDirectory(prefix="heathelm-energyplus-")
        # EnergyPlus begins at a midnight of the weather file's standard time.
        offset_s = utc_offset_s(read_text(epw), epw)
        self.stepped_to = (start + offset_s - _DAY_S) // _DAY_S * _DAY_S - offset_s
        self._engine = self._started(epw, run_period(self.stepped_to + offset_s, days + 3, True))
        while self.stepped_to < start:
            self._step()
        self.as_shipped, self.record = False, []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.close()
        self._folder.cleanup()

    def clock(self, utc: float) -> float:
        return local_clock(utc, self.plant.timezone)

    def hours_until_open(self, clock: float) -> float:
        """By the zone's schedule; zero while it is open."""
        assert self._calendar
        return self._calendar.until_open_s(self._schedule, clock + 1) / 3600

    def advance(self, commands: Values, duration_s: float) -> None:
        """Each whole step runs under the commands that stand at its end."""
        self.applied.update(commands)
        self.time += duration_s
        while self.stepped_to + STEP_S <= self.time + 1e-3:
            self._step()

    def measure(self) -> dict[str, float]:
        return self._readings | self.applied

    def true_value(self, output: str) -> float:
        return self._true[output]

    def run(self, days: float) -> None:
        """Under its rule, with no PLC between."""
        for _ in range(round(days * _DAY_S / STEP_S)):
            self.advance(self._by_rule(), STEP_S)

    def branch(self, work: Callable[[], _T]) -> _T:
        """The result of `work` on a copy of the building, which itself stays as it is.

        EnergyPlus cannot save its state, and takes seconds to size a building, so this forks.
        """
        places = {}  # a child moves the parent's place in the weather file
        for link in Path("/dev/fd").iterdir():
            with suppress(OSError):
                if link.readlink().suffix == ".epw":
                    places[int(link.name)] = os.lseek(int(link.name), 0, os.SEEK_CUR)
        answer = Path(self._folder.name) / f"answer-{os.getpid()}"
        sys.stdout.flush()
        if not (child := os.fork()):
            try:
                answer.write_bytes(pickle.dumps(work()))
                sys.stdout.flush()
                os._exit(0)
            except BaseException:
                traceback.print_exc()
                os._exit(1)
        failed = os.waitpid(child, 0)[1]
        for descriptor, place in places.items():
            os.lseek(descriptor, place, os.SEEK_SET)
        if failed:
            raise RuntimeError("A branch of the run failed. Its error stands above.")
        result: _T = pickle.loads(answer.read_bytes())
        return result

    def _by_rule(self) -> dict[str, float]:
        """For the step that has begun. The PLC asks more often."""
        self._ruled = self._ruled or self.rule(self.measure(), self.clock(self.stepped_to))
        return self._ruled

    def _started(self, epw: Path, period: str) -> Engine:
        unwanted = "Output", "UtilityCost"
        objects = shipped(self.MODEL)
        objects = [o for o in objects if o[0] != "RunPeriod" and not o[0].startswith(unwanted)]
        (control,) = every(objects, "SimulationControl")
        control[4:6] = "No", "Yes"  # the weather's days, and not the design days
        thermostats = {o[1]: o[2:4] for o in every(objects, "ThermostatSetpoint:DualSetpoint")}
        peopled = {people[2] for people in every(objects, "People")}
        self.bands = {
            o[2]: thermostats[o[5]]
            for o in every(objects, "ZoneControl:Thermostat")
            if o[2] in peopled
        }
        """The shipped heating and cooling schedules of each zone that has people."""
        self.rewire(objects)
        variables = {"air": ("Site Outdoor Air Drybulb Temperature", "Environment")}
        for zone, band in self.bands.items():
            variables |= {name: ("Schedule Value", name) for name in band}
            for key, variable in _OF_ZONES.items():
                variables[f"{key} {zone}"] = variable, zone
        folder = Path(self._folder.name)
        (folder / "in.idf").write_text(as_text(objects) + period, encoding="latin-1")
        actuators = {name: ("Schedule:Compact", "Schedule Value", name) for name in self.SCHEDULES}
        variables, meters = variables | dict(self.VARIABLES), _METERS | dict(self.METERS)
        self._meters = tuple(meters)
        return Engine(folder / "in.idf", epw, folder, actuators, variables, meters)

    def _step(self) -> None:
        settings = dict.fromkeys(self.SCHEDULES) if self.as_shipped else self.actuate(self.applied)
        now = self._engine.step(settings)
        now |= {name: now[name] / STEP_S for name in self._meters}
        self.stepped_to += STEP_S
        self._true = {"temp_air": now["air"], "site_power": now["meter"], **self.sense(now)}
        self._readings: dict[str, float] = {}
        self._ruled: dict[str, float] = {}
        for name, value in self._true.items():
            noise, relative = _NOISE[self.model.signals[name].unit.symbol]
            self._readings[name] = value + (noise + relative * value) * self._rng.standard_normal()
        hvac = sum(now[use.lower()] for use in _HVAC) + now.get("tower", 0.0)
        accounts = {"hvac": hvac, "gas": now["gas"], "heating_gas": now["heating_gas"]}
        step = {"time": self.stepped_to, **self._true, **self.applied, **accounts}
        self.record.append(step | self._discomfort(now))

    def _discomfort(self, now: Values) -> dict[str, float]:
        """K outside its band in each zone, and the zones' mean excess of humidity in %."""
        outside, damp = {}, 0.0
        for zone, (low, high) in self.bands.items():
            there, temp = now[f"people {zone}"] > 0, now[f"mean {zone}"]
            outside[f"outside {zone}"] = there * max(now[low] - temp, temp - now[high], 0.0)
            damp += there * max(now[f"humidity {zone}"] - self.MOST_HUMIDITY, 0.0)
        return outside | {"damp": damp / len(self.bands)}


_OF_ZONES = {
    "mean": "Zone Mean Air Temperature",
    "temp": "Zone Air Temperature",
    "humidity": "Zone Air Relative Humidity",
    "people": "Zone People Occupant Count",
}
