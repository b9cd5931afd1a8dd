"""A plant under its tuned rules, watched in shadow mode, and the faults that can be put into it."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from controller.learning.waste.check import EnergyFault
from controller.plantfile import load_plant_or_file
from controller.studies.closed_loop import ClosedLoop
from controller.studies.scenario import DAY_S, Scenario, weather_for
from plant_io.feeds.weather import Weather
from simulator.plant import SimulatedPlant

Injection = Callable[[SimulatedPlant], None]
"""It is called before every poll."""


def shadowed(
    plant: str, weather: Weather, start: str, days: float, poll_s: float, seed: int
) -> Scenario:
    """All of it is days of learning, which need no plans. Nameplates are up to 30 % wrong."""
    file = load_plant_or_file(plant)
    poll_s = max(poll_s, file.tuning.simulated_poll_s)
    coarse = {"sample_s": max(poll_s, file.tuning.sample_s), "simulated_poll_s": poll_s}
    file = file.model_copy(update={"tuning": file.tuning.model_copy(update=coarse)})
    weather = weather_for(file, weather)
    end = weather.start_of(start) + (days + 1) * DAY_S
    return Scenario(file, weather, end, 0.01, 0.3, seed, realism="field", learning_days=days + 1)


class Shadow:
    def __init__(self, scenario: Scenario) -> None:
        self.loop = ClosedLoop(scenario, alarms=True)
        self.bill = 0.0
        """What the true plant has bought, in the objective's unit, without demand charges."""
        self.raised: Counter[str] = Counter()
        assert self.loop.alarms is not None
        self.alarms = self.loop.alarms

    @property
    def faults(self) -> dict[str, EnergyFault]:
        faults = self.loop.state.energy_faults
        return {fault.id: fault for fault in faults.standing} if faults else {}

    @property
    def active(self) -> set[str]:
        return {alarm.id for alarm in self.alarms.listed() if alarm.active}

    def run(self, days: float, *injections: Injection) -> None:
        loop, truth, scenario = self.loop, self.loop.truth, self.loop.scenario
        times, bought = [], [truth.purchased()]
        for _ in range(round(days * DAY_S / scenario.poll_s)):
            for inject in injections:
                inject(truth)
            times.append(truth.time)
            before = self.active
            loop.poll()
            self.raised.update(self.active - before)
            bought.append(truth.purchased())
        weights, kwh = scenario.costing.weights(times), np.diff(bought, axis=0).T / 3.6e6
        self.bill += sum(
            weights[c] @ each for c, each in zip(truth.model.purchases, kwh, strict=True)
        )

    def mend(self) -> None:
        truth = self.loop.truth
        truth.forced_inputs.clear()
        truth.forced_actuators.clear()
        vars(truth).pop("measure", None)


def forced(name: str, value: float) -> Injection:
    return lambda truth: truth.forced_inputs.update({name: value})


def chattering(contact: str) -> Injection:
    """A safety switch with no tag, which lets its machine run for five minutes in twenty."""

    def inject(truth: SimulatedPlant) -> None:
        truth.forced_inputs[contact] = float(truth.time % 1200 >= 300)
        vars(truth)["measure"] = lambda: SimulatedPlant.measure(truth) | {contact: 0.0}

    return inject


def left_on(command: str, watts: float, hours: float, shown: bool) -> Injection:
    """For so long each day. If it is `shown`, the PLC calls for it; if not, a contactor sticks."""

    def inject(truth: SimulatedPlant) -> None:
        truth.forced_actuators.pop(command, None)
        if truth.time % DAY_S < 3600 * hours:
            truth.forced_actuators[command] = watts
            truth.applied.update({command: watts} if shown else {})

    return inject


def biased(sensor: str, size: float) -> Injection:
    """As `--fault bias=X`, which cannot strike in days of learning."""

    def inject(truth: SimulatedPlant) -> None:
        def measure() -> dict[str, float]:
            readings = SimulatedPlant.measure(truth)
            return readings | {sensor: readings[sensor] + size}

        vars(truth)["measure"] = measure

    return inject
