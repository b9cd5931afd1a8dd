"""The full solar cooling plant in summer, written again in vectorised numpy for scipy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import csc_matrix

from plants.model import Array, Model
from plants.solar_cooling.parameters import Parameters

_WATER = 4.186e6
"""J/(m³ K)"""
_TRICKLE = 400.0
_MOVING = ("pump_flow", "collector", "hot_tank_valve", "chiller_valve", "cold_tank_valve")
_MOVING += ("cold_pump", "chiller", "chilled_setpoint")


def _clip(value: float, low: float = 0.0, high: float = 1.0) -> float:
    return min(max(value, low), high)


@dataclass(frozen=True)
class Solver:
    method: str
    tolerance: float
    """K. The relative tolerance is a hundredth of it, as temperatures are near 100."""


class NumpyPlant:
    """It takes the order of its states from `model`, and none of its equations."""

    def __init__(
        self, p: Parameters, model: Model, x: Array, commands: Mapping[str, float]
    ) -> None:
        self.p, self.x, self.on_hot_water = p, x.copy(), 0.0
        names = [state.name for state in model.states]
        at = {name: i for i, name in enumerate(names)}

        def cells(part: str) -> list[int]:
            return [i for name, i in at.items() if name.rpartition("_")[0] == part]

        runs = [cells(part) for part in ("receiver", *(f"pipe{i}" for i in range(1, 7)))]
        self._first, self._last = [run[0] for run in runs], [run[-1] for run in runs]
        self._water = slice(runs[0][0], runs[0][-1] + 1)
        self._metal = slice(at["receiver_metal_1"], at["receiver_metal_1"] + len(runs[0]))
        self._hot_tank, self._cold_tank = at["hot_tank"], at["cold_tank"]
        self._extraction = at["chiller_extraction"]
        self._upstream = np.arange(-1, x.size - 1)
        self._upstream[[runs[0][0], runs[1][0]]] = runs[3][-1], runs[0][-1]

        piece = p.cells.fine_length
        self._hot, self._cold, self._outdoor, self._indoor = np.zeros((4, x.size))
        self._hot[runs[0]] = 1 / (p.collector.flow_area * piece)
        for rows, pipe, flushed, loss in (
            ([i for run in runs[1:4] for i in run], p.hot_pipe, self._hot, self._outdoor),
            ([i for run in runs[4:] for i in run], p.cold_pipe, self._cold, self._indoor),
        ):
            flushed[rows] = 1 / (pipe.flow_area * piece)
            loss[rows] = math.pi * pipe.diameter * pipe.loss_coefficient / (_WATER * pipe.flow_area)
        for row, tank, loss in (
            (self._hot_tank, p.hot_tank, self._outdoor),
            (self._cold_tank, p.cold_tank, self._indoor),
        ):
            loss[row] = tank.loss_coefficient * tank.surface / (tank.mass * _WATER / 1000)
        self._outdoor[self._metal] = p.collector.loss_coefficient / p.collector.metal_heat_capacity
        self._loss = self._outdoor + self._indoor
        self._film = math.pi * p.collector.inner_diameter * p.collector.film_coefficient
        self._speeds = [
            (c.high - c.least) / c.travel_s if c.travel_s else 1e9
            for c in map(model.command.get, _MOVING)
            if c
        ]
        self._positions = self._wanted = [commands[name] for name in _MOVING]
        self._step_s: float | None = None
        self._pattern: csc_matrix | None = None
        self._scale = np.where(np.arange(x.size) == self._extraction, 1000.0, 1.0)

    def advance(
        self, commands: Mapping[str, float], d: Mapping[str, float], seconds: float, solver: Solver
    ) -> Array:
        """The state after one poll. The chiller's change of heat source is an event."""
        self._wanted, self._d = [commands[name] for name in _MOVING], d
        self._around = self._outdoor * d["temp_air"] + self._indoor * self.p.building.summer_indoor

        def switch(time: float, x: Array) -> float:
            return self._switching(time, x)

        switch.terminal, switch.direction = True, 1  # type: ignore[attr-defined]
        time, more = 0.0, {"jac_sparsity": self._sparsity()} if solver.method == "BDF" else {}
        if switch(time, self.x) > 0:
            self.on_hot_water = 1 - self.on_hot_water
        while time < seconds:
            found = solve_ivp(
                self._rates,
                (time, seconds),
                self.x,
                solver.method,
                events=switch,
                rtol=solver.tolerance / 100,
                atol=solver.tolerance * self._scale,
                first_step=self._step_s and min(self._step_s, seconds - time),
                **more,
            )
            time, self.x = found.t[-1], found.y[:, -1]
            self._step_s = max(float(np.diff(found.t).max()), 1e-3)
            if found.status == 1:
                self.on_hot_water = 1 - self.on_hot_water
        self._positions = self._actuators(seconds)
        return self.x

    def _actuators(self, time: float) -> list[float]:
        if self._wanted == self._positions:
            return self._wanted
        moves = zip(self._wanted, self._positions, self._speeds, strict=True)
        return [_clip(to, at - speed * time, at + speed * time) for to, at, speed in moves]

    def _switching(self, time: float, x: Array) -> float:
        """Rises through zero when the chiller changes over."""
        pump, _, _, valve, *_ = self._actuators(time)
        fed, temp = 10 * (valve * pump * _WATER / _TRICKLE - 0.99), x[self._last[2]]
        if self.on_hot_water:
            return float(-min(fed + 1e-6, temp - self.p.chiller.gas_below))
        return float(min(fed, temp - self.p.chiller.hot_water_from))

    def _rates(self, time: float, x: Array) -> Array:
        p, d, chiller = self.p, self._d, self.p.chiller
        pump, aim, hot_valve, valve, cold_valve, cold_pump, on, setpoint = self._actuators(time)
        cold_flow = p.cold_flow * cold_pump
        _, to_tank, to_chiller, _, to_cold_tank, supply, back = x[self._last].tolist()
        hot_tank, cold_tank = x.item(self._hot_tank), x.item(self._cold_tank)
        taken = x.item(self._extraction)

        per_watt = 1 / max(cold_flow * _WATER, _TRICKLE)
        demand = p.building.solar_gain * d["irradiance"]
        demand += p.building.cooling_slope * max(d["temp_air"] - p.building.cooling_above, 0)
        outlet = back - taken * per_watt
        target = on * _clip(chiller.regulator_gain * (outlet - setpoint), 0, chiller.capacity)
        driving = valve * pump * _WATER
        solar = self.on_hot_water * min(driving / _TRICKLE, 1)
        share = 1 + 0.02 * (to_chiller - 180) + 0.04 * (outlet - 7) - 0.02 * (d["temp_air"] - 32)
        target += solar * (min(target, chiller.capacity * _clip(share, 0, 1.15)) - target)

        upstream = x[self._upstream]
        upstream[self._first[2:]] = (
            to_tank + hot_valve * (hot_tank - to_tank),
            to_chiller - valve * solar * taken / chiller.cop / max(driving, _TRICKLE),
            max(outlet, min(back, 3.0)),
            to_cold_tank + cold_valve * (cold_tank - to_cold_tank),
            supply + demand * _clip((18 - supply) / 4) * per_watt,
        )
        rates: Array = (pump * self._hot + cold_flow * self._cold) * (upstream - x)
        rates += self._around - self._loss * x

        trough = p.collector
        focus = _clip(1 - aim) + _clip(aim - 1) * _clip((3 - d["stow_offset"]) / 2)
        beam = trough.optical_efficiency * trough.aperture * d["lit_share"] * d["irradiance"]
        passed = self._film * (x[self._metal] - x[self._water])
        rates[self._metal] += (focus * beam - passed) / trough.metal_heat_capacity
        rates[self._water] += passed / (_WATER * trough.flow_area)
        rates[self._hot_tank] += hot_valve * pump * 1000 * (to_tank - hot_tank) / p.hot_tank.mass
        flushed = cold_valve * cold_flow * 1000 / p.cold_tank.mass
        rates[self._cold_tank] += flushed * (to_cold_tank - cold_tank)
        rates[self._extraction] = (target - taken) / chiller.lag
        return rates

    def _sparsity(self) -> csc_matrix:
        if self._pattern is None:
            rows = np.arange(self.x.size)
            pattern = np.eye(rows.size, dtype=bool)
            pattern[rows, self._upstream] = True
            pattern[rows[self._metal], rows[self._water]] = True
            pattern[rows[self._water], rows[self._metal]] = True
            lumps = [self._hot_tank, self._cold_tank, self._extraction]
            pattern[np.ix_(self._first + lumps, self._last + lumps)] = True
            self._pattern = csc_matrix(pattern)
        return self._pattern
