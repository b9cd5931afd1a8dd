"""Demand charges in the unit-commitment program. Powers are kW."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller.forecasting.demand import seconds_left_in_month
from controller.planning.plan import Switch
from controller.planning.scheduler.linear import Premises
from controller.planning.scheduler.milp import Index, Program
from plant_io.feeds.local_time import clock_at
from plants.equipment.machine import Machine
from plants.model import Array

_MONTH_S = 30 * 86400.0
_BASE_LOAD = 0.8
"""Share of the mean load that counts as needed on most days."""
_HEADROOM = 1.3
_OVERSHOOTS = 0.5
"""Share of the headroom that a plan uses up, by which the peak is then expected to rise."""
_RUNS_ALREADY = 0.03
"""By which a machine that runs counts as more efficient than its like."""


@dataclass(frozen=True)
class Unit:
    """An electric machine that is either on or off."""

    machine: Machine
    running: Index
    least_kw: Array
    most_kw: float
    power_for_heat: float


@dataclass(frozen=True)
class Meter:
    bought: Index
    base: Array
    """With every machine off."""
    states: Index
    warmth: Array
    """What one K of each state beyond the last plan's adds."""
    mean_heat: float
    """Into the nodes that the units serve, by the last plan."""
    surprises: tuple[float, float] = (0.0, 0.0)
    """By which the base, and the loads on those nodes, may pass their forecast within hours."""


class PeakCharges:
    """A higher peak is paid once and serves all month, so a plan bears only its share."""

    def __init__(
        self,
        program: Program,
        premises: Premises,
        meter: Meter,
        units: Mapping[str, Unit],
        gaining: tuple[float, float],
    ) -> None:
        self._program, self._premises, self._meter = program, premises, meter
        self._units = dict(sorted(units.items(), key=self._merit))
        self.rises: list[Index] = []
        """For each charge, by how much this month's peak is raised."""
        self.decisions: list[Index] = []
        request, times = premises.request, premises.horizon.times
        zone, middles = request.outlook.timezone, (times[:-1] + times[1:]) / 2
        left_s, clock = seconds_left_in_month(request.time, zone), clock_at(middles, zone)
        now = middles < request.time + left_s
        for place, charge in enumerate(request.outlook.demand_charges):
            so_far = request.peaks[place] / 1e3 if place < len(request.peaks) else 0.0
            exposure = request.exposures[place] if place < len(request.exposures) else 1.0
            months = (now, so_far, left_s, exposure), (~now, 0.0, _MONTH_S, 1.0)
            for month, free, month_s, chance in months:
                seen_s = np.diff(times)[month].sum()
                shares = (seen_s / max(seen_s + g * (month_s - seen_s), seen_s, 1) for g in gaining)
                usual, beyond = (chance * charge.price_per_kw * share for share in shares)
                rise = program.variables(1, cost=beyond)
                if (steps := np.flatnonzero(month & charge.covers(clock))).size:
                    headroom = min(self._headroom(), free)
                    used = program.variables(1, 0, headroom, _OVERSHOOTS * min(usual, beyond))
                    self._under_peak(steps, (rise, used), free - headroom)
                    room = max(self._base_load(steps) - free, 0.0)
                    rebated = program.variables(1, 0, room, min(usual - beyond, 0.0))
                    program.rows((rebated, 1), (rise, -1), upper=0)
                if month is now:
                    self.rises.append(rise)

    def _merit(self, item: tuple[str, Unit]) -> tuple[bool, bool, float]:
        """Lowest for a machine that must run on, and then for the one whose heat is cheapest."""
        (name, unit), premises = item, self._premises
        state = premises.request.switches.get(name, Switch(False))
        held = (state.on and state.locked_s > 0) or name in premises.running_until
        dearness = unit.power_for_heat * (1 - _RUNS_ALREADY * state.on)
        return name in premises.stopped_until, not held, dearness

    def _base_load(self, steps: Index) -> float:
        lead = next(iter(self._units.values()), None)
        usual = lead.power_for_heat * _BASE_LOAD * self._meter.mean_heat if lead else 0.0
        return float(self._meter.base[steps].max()) + max(lead.most_kw if lead else 0.0, usual)

    def _headroom(self) -> float:
        """What plans keep free under the peak so far. Else each surprise would raise it a bit."""
        lead, (power, heat) = next(iter(self._units.values()), None), self._meter.surprises
        return float(np.hypot(power, heat * lead.power_for_heat if lead else 0.0))

    def _under_peak(self, steps: Index, rises: tuple[Index, ...], free: float) -> None:
        meter, slopes = self._meter, self._meter.warmth[:, steps]
        warmer = zip(meter.states[:, steps], slopes, strict=True)
        room = free + (slopes * self._premises.x[:, steps]).sum(axis=0)
        peak = ((np.repeat(rise, steps.size), -1) for rise in rises)
        rows = self._program.rows((meter.bought[steps], 1), *peak, *warmer, upper=room)
        self._whole_machines(rows, steps)

    def _whole_machines(self, rows: Index, steps: Index) -> None:
        """A machine that runs for a share of a far step still sets the peak at its least power.

        So one decision for each machine says whether it may run at all near the highest load.
        """
        program, base, units = self._program, self._meter.base[steps], self._units
        powers = {name: np.quantile(unit.least_kw[steps], 0.25) for name, unit in units.items()}
        most = _HEADROOM * sum(unit.most_kw for unit in units.values())
        counts = (base + most > base.max()) & (steps > 0)
        if not (steps[counts] >= self._premises.near).any():
            return
        rows, steps = rows[counts], steps[counts]
        admitted: dict[str, Index] = {}
        for name, kw in powers.items():
            if kw <= 0:
                continue
            running, used = units[name].running[steps], program.variables(1, 0, 1)
            program.rows((running, 1), (np.repeat(used, steps.size), -1), upper=0)
            program.add(rows, running, -kw)
            program.add(rows, np.repeat(used, steps.size), kw)
            self.decisions.insert(0, used)
            # Of two that could swap places, the search would otherwise keep the worse.
            for other, better in admitted.items():
                alike = units[name].machine.is_like(units[other].machine)
                if alike and abs(kw / powers[other] - 1) < 0.4:
                    program.rows((used, 1), (better, -1), upper=0)
            admitted[name] = used
