"""Reaches a planned mean that lies under a machine's least output, by running in spells."""

from collections.abc import Mapping
from dataclasses import replace

from controller.plantfile.tuning import Tuning
from plants.interlocks import Dwell
from plants.interlocks.guard import Guard
from plants.plant import Plant
from plants.signals import Command

_PATIENCE = 0.25
"""The share of a shortest run's output that must be owed before a machine is started."""


class DutyCycler:
    """Sum-up rounding (Sager 2009): it keeps account of what each machine owes the plan.

    A run lasts at least the minimum on time, and long enough for one start in `cycle_s`. What a
    dwell time or an interlock adds or withholds enters the account, as it goes by what is applied.
    """

    def __init__(self, plant: Plant, guard: Guard, tuning: Tuning) -> None:
        self._model = model = plant.model()
        self._dwell, self._guard = plant.dwell, guard
        self._sample_s, self._cycle_s = tuning.sample_s, tuning.cycle_s
        self._replan_s = tuning.replan_s
        self._cycled = [
            replace(c, low=max(c.low, c.efficient_from), off=c.least) if c.efficient_from else c
            for c in model.commands
            if c.off is not None or c.efficient_from
        ]
        self._owed: dict[str, float] = {}
        self._means: Mapping[str, float] = {}
        self._plan: object = None
        self._time = 0.0

    def commands(
        self, means: Mapping[str, float], applied: Mapping[str, float], time: float, plan: object
    ) -> dict[str, float]:
        """A new `plan` clears the account, as it starts from the plant. Time is monotonic."""
        commands, elapsed_s = dict(means), time - self._time
        before = self._owed if plan is self._plan else {}
        self._owed = {}
        for command in self._cycled:
            name, mean = command.name, means[command.name]
            if not command.least < mean < command.low * (1 - 1e-6):
                continue
            present, owed = applied.get(name, command.least), 0.0
            if name in before:
                owed = before[name] + (self._means[name] - present) * elapsed_s
            self._owed[name] = owed
            on = present > command.least
            if not self._guard.locked_for_s(name, time):
                on = self._should_run(command, mean, owed, on)
            commands[name] = command.low if on else command.least
            for part in self._model.commands:
                if part.part_of == name:
                    commands[part.name] *= commands[name] / mean
        self._means, self._time, self._plan = means, time, plan
        return commands

    def _should_run(self, command: Command, mean: float, owed: float, running: bool) -> bool:
        dwell = self._dwell.get(command.name, Dwell())
        surplus, shortest_s = command.low - mean, max(dwell.min_on_s, self._sample_s)
        starts_at = _PATIENCE * surplus * shortest_s
        if not running:
            return owed + mean * self._sample_s > starts_at
        # Spells that only save energy are not worth more than one start in a plan.
        cycle_s = self._replan_s if command.efficient_from else self._cycle_s
        run_s = max(shortest_s, cycle_s * mean / command.low)
        lead = max(surplus * run_s, mean * dwell.min_off_s)
        return owed - surplus * self._sample_s / 2 > starts_at - lead
