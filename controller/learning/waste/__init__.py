"""Faults that cost energy: a fallen COP, short cycling, a needless backup, a biased sensor."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, JsonValue, NonNegativeFloat

from controller.forecasting.tariffs import Costing
from controller.learning.observation import Observation
from controller.learning.waste.check import DAY_S, HOURS, Check, EnergyFault, Memory, Prices, Today
from controller.learning.waste.machines import Cycling, Efficiency, Needless, Operation, Sample
from controller.learning.waste.thermometers import Thermometers
from controller.plantfile.schema import AlarmSettings
from plants.machinery import Converter, Machinery
from plants.model import EXPORT
from plants.plant import Plant

_WELL_KNOWN = 0.25
"""Of an unknown's spread."""
_UNASKED_SHARE = 0.3
"""Of a heater's rating. Less than that on a shared meter may be pumps or standby."""


class FaultReport(BaseModel):
    objective_unit: str = ""
    currency: str = ""
    faults: tuple[EnergyFault, ...] = ()
    """The dearest first."""


class _Saved(Memory):
    format: Literal[1] = 1
    day: int | None
    seen_s: NonNegativeFloat
    records: dict[str, dict[str, Any]]


class EnergyFaults:
    """A learner. Its verdicts change only at the end of a UTC day."""

    def __init__(self, plant: Plant) -> None:
        self.settings = AlarmSettings()
        self.costing: Costing | None = None
        """The host keeps this up to date."""
        self.standing: tuple[EnergyFault, ...] = ()
        """Replaced as a whole, so any thread may read it."""
        self._plant, self._model = plant, plant.model()
        declare, signals = plant.family.machinery, self._model.signals
        self.machinery = machinery = declare(plant.parameters) if declare else Machinery()
        self._machines = {
            m.name: m
            for m in machinery.converters
            if all(s in signals for s in (*m.heat, *m.power))
        }
        self._efficiencies = [Efficiency(machine) for machine in self._machines.values()]
        self._cyclings = [Cycling(machine) for machine in self._machines.values()]
        self._heaters = [Needless(h, self._machines) for h in machinery.backups if h.rated > 0]
        self._thermometers = Thermometers(plant, machinery.stacks)
        checks: list[Check[Any]] = [*self._efficiencies, *self._cyclings, *self._heaters]
        self._checks = {c.id: c for c in (*checks, *self._thermometers.checks.values())}
        self._spreads = {unknown.name: unknown.spread for unknown in self._model.unknowns}
        self._sensed = {sensor.name for sensor in self._model.sensors}
        self._day: int | None = None
        self._seen_s = 0.0

    def report(self) -> FaultReport:
        costing = self.costing
        unit, currency = (costing.unit(), costing.unit("money")) if costing else ("", "")
        return FaultReport(objective_unit=unit, currency=currency, faults=self.standing)

    def observe(self, seen: Observation) -> None:
        if (day := int(seen.utc // DAY_S)) != self._day:
            ended, self._day = self._day, day
            if ended is not None:
                self._end_day(ended * DAY_S)
        estimate, model = seen.estimate, self._model
        teaches = bool(estimate.elapsed_s) and seen.hindrance is None
        self._thermometers.observe(seen, teaches)
        if not teaches:
            for cycling in self._cyclings:
                cycling.interrupt()
            return
        self._seen_s += estimate.elapsed_s
        known = dict(zip(model.disturbance_index, estimate.d.tolist(), strict=True))
        known.update(zip(model.command_index, estimate.u.tolist(), strict=True))
        known.update(zip(model.output_index, estimate.outputs.tolist(), strict=True))
        known.update(seen.values)
        meter, hour = self._plant.family.site_meter, int(seen.utc % DAY_S // 3600)
        exporting = EXPORT in model.purchases and known.get(meter or "", 0.0) < 0
        self._watch_machines(
            seen, Sample(known, estimate.elapsed_s, hour, exporting, seen.optimising)
        )

    def adopt(self, before: Plant, after: Plant) -> None:
        """No reference is in the model's terms. Only the cost of a bias comes from the model."""
        self._thermometers.model = after.model()

    def accept(self, fault_id: str) -> None:
        """Take the plant as it now is for sound."""
        if check := self._checks.get(fault_id):
            check.accept()
            self._publish()

    def export(self) -> JsonValue:
        records = {key: check.record.model_dump(mode="json") for key, check in self._checks.items()}
        return _Saved(day=self._day, seen_s=self._seen_s, records=records).model_dump(mode="json")

    def restore(self, saved: JsonValue) -> None:
        """Equipment that has gone is forgotten, and new equipment starts afresh."""
        whole = _Saved.model_validate(saved)
        records = {
            key: type(check.record).model_validate(whole.records[key])
            for key, check in self._checks.items()
            if key in whole.records
        }
        for key, record in records.items():
            self._checks[key].record = record
        self._day, self._seen_s = whole.day, whole.seen_s
        self._publish()

    def _watch_machines(self, seen: Observation, sample: Sample) -> None:
        operations = {name: Operation.of(m, sample) for name, m in self._machines.items()}
        for name, now in operations.items():
            if sharing := [each for each in self._heaters if each.heater.on_meter_of == name]:
                _share_meter(now, sharing, sample)
        for efficiency, cycling in zip(self._efficiencies, self._cyclings, strict=True):
            now = operations[efficiency.equipment]
            efficiency.observe(sample, now, self._is_measured(efficiency.machine, seen))
            cycling.observe(sample, now)
        for each in self._heaters:
            command = self._model.command[each.heater.command]
            called = seen.values.get(command.name, command.high) > command.least
            each.observe(sample, operations, called)

    def _is_measured(self, machine: Converter, seen: Observation) -> bool:
        """Without a meter, the estimate of its power may only repeat the nameplate."""
        if any(name in self._sensed and name in seen.values for name in machine.power):
            return True
        name, doubts = machine.efficiency or "", seen.estimate.unknown_doubts
        return name in doubts and doubts[name] < _WELL_KNOWN * self._spreads[name]

    def _end_day(self, start: float) -> None:
        today = Today(start, self._seen_s, self._prices(start), self.settings)
        self._seen_s = 0.0
        doubted = self._thermometers.end_day(today, self._efficiencies, self._heaters)
        for each in self._efficiencies:
            machine = each.machine
            used = machine.water, machine.outside, *(water for *_, water in machine.diverted)
            each.end_day(today, trusted=doubted.isdisjoint(used))
        for cycling in self._cyclings:
            cycling.end_day(today)
        for heater in self._heaters:
            heater.end_day(today)
        self._publish()

    def _prices(self, start: float) -> Prices:
        costing, times = self.costing, start + 3600 * (np.arange(HOURS) + 0.5)
        prices: dict[str, Mapping[str, list[float]]] = {}
        for key, objective in (("objective", costing and costing.objective), ("money", "money")):
            if costing and objective and costing.offers(objective):
                prices[key] = {
                    # What is wasted of an export is income lost.
                    carrier: np.nan_to_num(-each if carrier == EXPORT else each).tolist()
                    for carrier, each in costing.weights(times, objective).items()
                }
        return prices

    def _publish(self) -> None:
        faults = filter(None, (check.fault(self.costing) for check in self._checks.values()))
        self.standing = tuple(sorted(faults, key=lambda fault: -fault.monthly.objective))


def _share_meter(now: Operation, heaters: list[Needless], sample: Sample) -> None:
    """While the machine is off, its meter shows whether a heater runs that was not told to."""
    if not now.running:
        extra = now.power - sum(sample.known[each.heater.heat] for each in heaters)
        idle = (each for each in heaters if not sample.known[each.heater.heat])
        culprit = next(idle, None)
        for each in heaters:
            each.unasked = extra * (each is culprit and extra > _UNASKED_SHARE * each.heater.rated)
    now.power -= sum(each.watts(sample) for each in heaters)
