"""Rules and heathelm on the same building and weather, and what each cost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.energyplus.buildings.building import STEP_S, Building, Settings
from controller.calibration.ledger import Attempt
from controller.forecasting.tariffs import Costing
from controller.planning.plan import Plan, Planner, PlanningError, PlanRequest
from controller.planning.planners import make_planner
from controller.safety.orders import Mode
from controller.service import InlinePlanner
from controller.studies.demand_bill import Readings
from controller.studies.lock_step import LockStep, lock_step
from controller.studies.recalibrating import Recalibrating
from plant_io.feeds.weather import Weather
from plants.model import Array

_STEP_H = STEP_S / 3600
_GAS_PRICE = 0.04
"""USD/kWh. The office burns some to reheat air, though its plant file has no boiler."""
_PLANNED_AHEAD_S = 7200.0
_DRYING_K = 0.125
ALLOWED_KH, ALLOWED_DAMP = 0.1, 1.0
"""K·h and %·h a day by which a rival may be less comfortable than the shipped controls."""


@dataclass(frozen=True)
class Outcome:
    """By EnergyPlus's own accounts. Demand charges count for the run's share of a month."""

    bill: float
    hvac_bill: float
    """What the bill would be lower by with no heating, cooling, fans and pumps."""
    hvac_kwh: float
    heating_gas_kwh: float
    peak_kw: float
    discomfort: float
    """K·h a day outside the band while occupied, as the mean of the zones."""
    worst_zone: float
    damp: float
    """%·h a day above the humidity limit, likewise."""
    record: Sequence[Mapping[str, float]]

    @classmethod
    def of(cls, building: Building) -> "Outcome":
        record, costing = building.record, Costing(building.file)

        def column(name: str) -> Array:
            return np.array([step[name] for step in record])

        ends, days = column("time"), len(record) * _STEP_H / 24
        prices = costing.weights(ends - STEP_S / 2, "money")
        times = np.append(ends[0] - STEP_S, ends)

        def readings(watts: Array) -> Readings:
            return Readings(times, np.append(0, watts.cumsum()) * _STEP_H / 1e3, costing.timezone)

        def bill(electricity: Array, gas: Array) -> float:
            energy = (prices["electricity"] @ electricity + _GAS_PRICE * gas.sum()) * _STEP_H / 1e3
            return float(energy + readings(electricity).cost(costing.demand_charges)[-1])

        meter, hvac, gas, heating = map(column, ("site_power", "hvac", "gas", "heating_gas"))
        zones = [column(f"outside {zone}").sum() * _STEP_H / days for zone in building.bands]
        return cls(
            bill(meter, gas),
            bill(meter, gas) - bill(meter - hvac, gas - heating),
            hvac.sum() * _STEP_H / 1e3,
            heating.sum() * _STEP_H / 1e3,
            readings(meter).peak_kw(),
            float(np.mean(zones)),
            max(zones),
            column("damp").sum() * _STEP_H / days,
            record,
        )


def ruled(building: Building, days: float, settings: Settings | None) -> Outcome:
    """On a branch, under its rule with these settings, or else under its shipped controls."""

    def work() -> Outcome:
        building.record, building.as_shipped = [], settings is None
        building.settings = settings or building.settings
        building.run(days)
        return Outcome.of(building)

    return building.branch(work)


def as_dry(building: Building, days: float, damp: float) -> tuple[float, Outcome]:
    """The office's rule with its water colder in steps, for as long as it is still more humid than
    `damp`. Gives the K and the outcome, which so favours the rule."""
    rival = building.RIVAL
    best = 0.0, ruled(building, days, rival)
    for colder in (_DRYING_K * n for n in range(1, 13)):
        settings = {**rival, "mild": rival["mild"] - colder, "hot": rival["hot"] - colder}
        if (outcome := ruled(building, days, settings)).damp < damp:
            break
        best = colder, outcome
    return best


def tuned(building: Building, days: float, tell: Callable[[Settings, Outcome], None]) -> Settings:
    """The rule's cheapest settings that are about as comfortable as the shipped controls.

    It walks along one setting at a time, for as long as that gains, until none does.
    """
    shipped, costs = ruled(building, days, None), {}

    def cost(settings: Settings) -> float:
        if (key := tuple(settings.values())) not in costs:
            tell(settings, outcome := ruled(building, days, settings))
            lacks = max(outcome.discomfort - shipped.discomfort - ALLOWED_KH, 0) / ALLOWED_KH
            lacks += max(outcome.damp - shipped.damp - ALLOWED_DAMP, 0) / ALLOWED_DAMP
            costs[key] = outcome.hvac_bill * (1 + lacks)
        return costs[key]

    best, before = building.RIVAL, None
    while best != before:
        before = best
        for name, (least, most, step) in building.STEPS.items():
            for move in (step, -step):
                while least <= best[name] + move <= most:
                    if cost(moved := {**best, name: best[name] + move}) >= cost(best):
                        break
                    best = moved
    return best


@dataclass(frozen=True)
class _From:
    """Nobody would follow a plan in shadow mode, and plans take most of a run's time."""

    planner: Planner
    start: float

    def plan(self, request: PlanRequest) -> Plan:
        if request.time < self.start:
            raise PlanningError("none is made in the days of learning")
        return self.planner.plan(request)


@dataclass(frozen=True)
class Controlled:
    outcome: Outcome
    followed: float
    """The share of the steps in which the PLC followed a plan."""
    recalibrations: Sequence[Attempt]


def controlled(
    building: Building,
    weather: Weather,
    learning_days: float,
    days: float,
    seed: int = 0,
    watch: Callable[[LockStep], Mapping[str, float]] = lambda loop: {},
) -> Controlled:
    """On a branch: the service over Modbus, first in shadow mode and then in control.

    It recalibrates on the service's schedule, but in line, so that a run can be repeated.
    """

    def work() -> Controlled:
        file, start = building.file, building.time + 86400 * learning_days - _PLANNED_AHEAD_S
        planner = InlinePlanner(file, lambda *given: _From(make_planner(*given, False), start))
        shadow, followed = round(24 * learning_days / _STEP_H), []
        with lock_step(
            building, file, weather, poll_s=STEP_S, seed=seed, mode=Mode.SHADOW, planner=planner
        ) as loop:
            state = loop.service.state
            recalibrating = Recalibrating(state, file.tuning, frozenset(file.tags), STEP_S)
            for step in range(shadow + round(24 * days / _STEP_H)):
                if step == shadow:
                    state.orders.request_mode(Mode.AUTO)
                    building.record, followed = [], []
                now, read = building.time, building.measure()
                followed.append(loop.poll().mode == "auto" and loop.plc.supervised)
                recalibrating.after_cycle(now, read)
                building.record[-1] |= watch(loop)
        return Controlled(Outcome.of(building), float(np.mean(followed)), recalibrating.attempts)

    return building.branch(work)
