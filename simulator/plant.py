"""The true plant: the fine model under real weather, read through noisy sensors."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from plant_io.errors import InputError
from plants.discrete import Buffered
from plants.family import Season
from plants.integration import Integrator
from plants.model import Array, Resolution
from plants.plant import Plant
from simulator.field import Instruments

InputSource = Callable[[Array], Mapping[str, Array]]
"""Gives the model's inputs at some Unix times."""

FlowSource = Callable[[Array], Mapping[str, Array]]
"""Gives the means of inputs or unknowns between each two of some Unix times."""

INPUT_STEP_S = 30.0
FLOW_STEP_S = 10.0
_INPUT_ROWS = 2880
_ABSURD_J = 1e20


class Checkpoint(NamedTuple):
    time: float
    vector: Array


class _Flows:
    """Means over any interval from running totals, so that no step gains or loses volume."""

    def __init__(self, source: FlowSource) -> None:
        self._source = source
        self._edges: Array = np.full(1, math.inf)
        self._totals: dict[str, Array] = {}

    def means(self, start: float, end: float) -> dict[str, float]:
        if start < self._edges[0] or end > self._edges[-1]:
            steps = np.arange(start // FLOW_STEP_S, end // FLOW_STEP_S + _INPUT_ROWS)
            self._edges = FLOW_STEP_S * steps
            self._totals = {
                name: np.concatenate([[0.0], np.cumsum(means) * FLOW_STEP_S])
                for name, means in self._source(self._edges).items()
            }
        ends = {name: np.interp((start, end), self._edges, t) for name, t in self._totals.items()}
        return {name: (after - before) / (end - start) for name, (before, after) in ends.items()}


class SimulatedPlant:
    """Call `advance` with commands, then `measure`. All values are SI."""

    def __init__(
        self,
        plant: Plant,
        inputs: InputSource,
        start: float,
        season: Season,
        seed: int = 0,
        noisy: bool = True,
        resolution: Resolution = Resolution.FINE,
        input_step_s: float = INPUT_STEP_S,
        flows: FlowSource | None = None,
        instruments: Instruments | None = None,
    ) -> None:
        self.plant, self.time = plant, start
        self.model = model = plant.model(resolution)
        self.applied = {c.name: season.marks.get(c.name, c.rest) for c in model.commands}
        """The commands that the actuators were last given."""
        self.forced_inputs: dict[str, float] = {}
        """Inputs and unknowns held at a value, whatever the weather."""
        self.forced_actuators: dict[str, float] = {}
        """Where actuators go and stay, whatever they are told."""
        self._inputs, self._input_step_s = inputs, input_step_s
        self._table_start, self._table = math.inf, np.empty((0, 0))
        self._flows = _Flows(flows) if flows else None
        self._flowing: dict[str, float] = {}
        """The means of `flows` over the latest step."""
        self._integrator = Integrator(model)
        self._vector = np.zeros(self._integrator.size)
        self.state[:] = model.state_vector({store.name: store.initial for store in season.stores})
        self._vector[self._integrator.actuators] = model.command_vector(self.applied)
        meters, metered = self._integrator.meters, self._integrator.metered
        self._purchase_rows = [meters.start + metered.index(name) for name in model.purchases]
        self._heat_capacities = np.array([state.heat_capacity for state in model.states])
        self._initial_heat = self._heat_capacities @ self.state
        self._outputs = Buffered(model.function(model.values))
        self._sensor_rows = np.array([model.output_index[s.name] for s in model.sensors])
        self._sensor_names = [sensor.name for sensor in model.sensors]
        self._noise = noisy * np.array([sensor.noise for sensor in model.sensors])
        self._relative_noise = noisy * np.array([s.relative_noise for s in model.sensors])
        self._instruments = instruments
        self._rng = np.random.default_rng([seed, 1])
        self.outputs: Array = self._outputs.results[0][:, 0]
        """The true value of each of the model's outputs, now."""
        self._evaluate_outputs()

    @property
    def state(self) -> Array:
        return self._vector[self._integrator.states]

    @property
    def disturbances(self) -> Array:
        """The true `d` of the model, now."""
        return self._outputs.arguments[2]

    def advance(self, commands: Mapping[str, float], duration_s: float) -> None:
        self.applied.update(commands)
        wanted = np.array(list((self.applied | self.forced_actuators).values()))
        pieces = math.ceil(duration_s / self._input_step_s)
        for _ in range(pieces):
            piece_s = duration_s / pieces
            if self._flows:
                self._flowing = self._flows.means(self.time, self.time + piece_s)
            outside = self._outside(self.time + piece_s / 2)
            self._integrator.advance(self._vector, wanted, outside, piece_s)
            self.time += piece_s
        if not abs(self._heat_capacities.dot(self.state)) < _ABSURD_J:
            raise InputError(
                "parameters: the simulation diverged, as some part responds far quicker than the "
                "model expects. Look for a very small mass, heat capacity or time constant."
            )
        self._evaluate_outputs(duration_s)

    def measure(self) -> dict[str, float]:
        """Every sensor's reading, and every applied command."""
        true = self.outputs[self._sensor_rows]
        spread = self._noise + self._relative_noise * true
        noise = spread * self._rng.standard_normal(true.size)
        readings = self._instruments.read(noise) if self._instruments else true + noise
        return dict(zip(self._sensor_names, readings.tolist(), strict=True)) | self.applied

    def true_value(self, output: str) -> float:
        return float(self.outputs[self.model.output_index[output]])

    def position(self, command: str) -> float:
        """Where an actuator really is."""
        return float(self._vector[self._integrator.actuators][self.model.command_index[command]])

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.time, self._vector.copy())

    def restore(self, checkpoint: Checkpoint) -> None:
        """Carry on from where another simulator of the same plant was."""
        self.time, self._vector[:] = checkpoint
        self._evaluate_outputs()

    def start_from(self, state: Array) -> None:
        """Replaces the starting state. The meters must still read zero."""
        self.state[:] = state
        self._initial_heat = self._heat_capacities @ self.state
        self._evaluate_outputs()

    def reset_meters(self) -> None:
        """Purchases, totals and the energy balance count from now."""
        self._vector[self._integrator.meters] = 0
        self._initial_heat = self._heat_capacities @ self.state

    def purchased(self) -> Array:
        """J of each of the model's purchases since the start."""
        return self._vector[self._purchase_rows]

    def totals(self) -> dict[str, float]:
        """The integral of each power output since the start, in J."""
        meters = self._vector[self._integrator.meters].tolist()
        return dict(zip(self._integrator.metered, meters, strict=False))

    def energy_balance_error(self) -> float:
        """Stored heat that no flow across the boundary explains, over the heat that came in."""
        net, gross = self._vector[self._integrator.meters][-2:]
        stored = self._heat_capacities @ self.state - self._initial_heat
        return float(abs(stored - net) / max(gross / 2, 1.0))

    def _evaluate_outputs(self, elapsed_s: float = math.inf) -> None:
        parts = self._integrator
        d = np.concatenate([self._outside(self.time), self._vector[parts.latches]])
        self._outputs(self.state, self._vector[parts.actuators], d)
        if self._instruments:
            self._instruments.follow(self.outputs[self._sensor_rows], elapsed_s)

    def _outside(self, time: float) -> Array:
        position = (time - self._table_start) / self._input_step_s
        if not 0 <= position < _INPUT_ROWS:
            self._fill_table(time)
            position = 0.0
        row = int(position)
        before, after = self._table[row], self._table[row + 1]
        outside: Array = before + (position - row) * (after - before)
        for name, value in (self._flowing | self.forced_inputs).items():
            outside[self.model.disturbance_index[name]] = value
        return outside

    def _fill_table(self, start: float) -> None:
        model = self.model
        defaults = model.disturbance_vector({})[: len(model.inputs) + len(model.unknowns)]
        self._table_start, self._table = start, np.tile(defaults, (_INPUT_ROWS + 1, 1))
        times = start + self._input_step_s * np.arange(_INPUT_ROWS + 1)
        for name, values in self._inputs(times).items():
            self._table[:, model.disturbance_index[name]] = values
