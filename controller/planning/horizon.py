"""What a plan starts from: the lumped state, and the steps ahead with what each should bring."""

from dataclasses import dataclass, replace

import numpy as np

from controller.planning.plan import PlanRequest
from controller.plantfile.tuning import Tuning
from plants.model import EXPORT, Array, Model, Resolution
from plants.plant import Plant

_DOUBT_GROWS_S = 3600.0
_SURPRISE_LASTS_S = 3600.0
"""How long an abrupt input is taken to stay at a value that nobody announced."""


@dataclass(frozen=True)
class Horizon:
    times: Array
    """The steps' boundaries, in Unix seconds."""
    d: Array
    """The averaged model's inputs and unknowns, a row for each step."""
    prices: Array
    """What each of `Outcome.meters` adds to the objective, a row for each step."""
    kwh: float
    """What a typical bought kWh adds to it. Costs in the tuning count in these."""

    @classmethod
    def over(cls, times: Array, request: PlanRequest, model: Model, tuning: Tuning) -> "Horizon":
        return cls._at_middles(times, request, model, tuning)._with_loads(request, model)

    @classmethod
    def _at_middles(
        cls, times: Array, request: PlanRequest, model: Model, tuning: Tuning
    ) -> "Horizon":
        middles, outlook = (times[:-1] + times[1:]) / 2, request.outlook
        d = np.tile(model.disturbance_vector({}), (middles.size, 1))
        recent = request.recent_inputs
        measured = {s.name: recent[s.name] for s in model.sensors if s.name in recent}
        for name, values in outlook.expected(middles, request.time, measured).items():
            d[:, model.disturbance_index[name]] = values
        ahead_s = np.maximum(middles - request.time, 0)
        for unknown in model.unknowns:
            column = model.disturbance_index[unknown.name]
            offset = request.estimate.d[column] - unknown.nominal
            d[:, column] += offset * np.exp(-ahead_s / unknown.memory_s)
        weights = outlook.weights.sample(middles)
        sold = EXPORT if outlook.exports else None
        bought = [series for name, series in outlook.weights.series.items() if name != sold]
        kwh = float(np.mean([np.abs(series).mean() for series in bought])) or 1.0
        columns = [weights[name] for name in model.purchases]
        prices = np.column_stack([*columns, np.full(middles.size, tuning.limit_cost * kwh)])
        return cls(times, d, prices, kwh)

    @classmethod
    def of_means(
        cls, times: Array, request: PlanRequest, model: Model, tuning: Tuning
    ) -> "Horizon":
        """With each step's means in place of its middle, as draws and prices come in bursts."""
        horizon, outlook = cls._at_middles(times, request, model, tuning), request.outlook
        d, prices, column = horizon.d, horizon.prices, model.disturbance_index
        for name, means in request.habits.means(times).items() if request.habits else ():
            d[:, column[name]] = means
        middles = outlook.inputs.sample((times[:-1] + times[1:]) / 2)
        # A timeline ramps where an abrupt input steps, so those keep their middles.
        abrupt = {signal.name for signal in model.inputs if signal.abrupt}
        for name, means in outlook.inputs.means(times).items():
            if name in abrupt:
                continue
            corrected = name in outlook.clear or name in outlook.ranges
            d[:, column[name]] = means + corrected * (d[:, column[name]] - middles[name])
        foreseen = outlook.inputs.at(request.time)
        for signal in model.inputs:
            present = request.estimate.d[column[signal.name]]
            usual = foreseen.get(signal.name, signal.default)
            if signal.abrupt and abs(present - usual) > signal.grain + 1e-6 * abs(usual):
                d[times[:-1] < request.time + _SURPRISE_LASTS_S, column[signal.name]] = present
        weights = outlook.weights.means(times)
        prices[:, :-1] = np.column_stack([weights[name] for name in model.purchases])
        return horizon._with_loads(request, model)

    def _with_loads(self, request: PlanRequest, model: Model) -> "Horizon":
        """Sets one unknown of each load so that it differs from the guess as its forecast does.

        Whatever the load's other unknowns have found is in the forecast too, and counts once.
        """
        column, steps = model.disturbance_index, len(self.d)
        unknowns = {unknown.name: unknown for unknown in model.unknowns}
        nominal = {name: unknown.nominal for name, unknown in unknowns.items()}
        for term in model.loads:
            if term.name not in request.loads or term.through not in unknowns:
                continue
            unknown, means = unknowns[term.through], request.loads[term.name].over(self.times)
            values = {name: self.d[:, column[name]] for name in term.arguments}
            wanted = term.at(values | nominal, steps) + means["mean"] - means["guess"]
            present = values[term.through]
            watts = term.at(values, steps)
            slope = (term.at(values | {term.through: present + 1}, steps) - watts).round(6)
            change = np.divide(wanted - watts, slope, out=np.zeros(steps), where=slope != 0)
            self.d[:, column[term.through]] = np.clip(present + change, unknown.low, unknown.high)
        return self

    def brightened(self, request: PlanRequest, model: Model, share: float) -> "Horizon":
        """With the sun moved this share of the way to a clear sky, as far as it is in doubt.

        A collector pays only above a threshold. Being ready for sun that fails costs a little
        pumping, while missing sun costs all of it, and a single forecast hides that.
        """
        middles, outlook, d = (self.times[:-1] + self.times[1:]) / 2, request.outlook, self.d.copy()
        doubt = -np.expm1(-np.maximum(middles - request.time, 0) / _DOUBT_GROWS_S)
        for name, clear in outlook.clear.items():
            column = d[:, model.disturbance_index[name]]
            unused = np.maximum(np.interp(middles, outlook.inputs.times, clear) - column, 0)
            column += share * doubt * unused
        return replace(self, d=d)

    def mean_weights(self, model: Model) -> dict[str, float]:
        return dict(zip(model.purchases, self.prices.mean(axis=0).tolist(), strict=False))


def lumping(plant: Plant) -> Array:
    """A matrix. A state that the filter has is taken as it is; any other takes its store's mean."""
    coarse, lumped = plant.model(), plant.model(Resolution.LUMPED)
    known = {state.name: i for i, state in enumerate(coarse.states)}
    means = coarse.store_capacities / coarse.store_capacities.sum(axis=1, keepdims=True)
    same = np.eye(len(known))
    return np.array(
        [
            same[known[s.name]] if s.name in known else means[coarse.stores.index(s.store or "")]
            for s in lumped.states
        ]
    )
