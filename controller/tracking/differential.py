"""Runs a solar loop while it gains heat and has room for it, as a differential thermostat would."""

from collections.abc import Mapping

from controller.estimation.estimator import Estimate
from plants.discrete import Buffered
from plants.model import Model


class DifferentialControl:
    """A plan counts on a step's mean sun. Under a cloud, its collectors would cool the store."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._yields = {
            c.name: Buffered(model.function(model.output(c.yields)))
            for c in model.commands
            if c.yields
        }

    def commands(self, planned: Mapping[str, float], estimate: Estimate) -> dict[str, float]:
        def yielded(name: str, commands: Mapping[str, float]) -> float:
            u = self._model.command_vector(commands)
            return float(self._yields[name](estimate.x, u, estimate.d)[0][0, 0])

        for name in self._yields:
            resting = {**planned, name: self._model.command[name].rest}
            if yielded(name, resting) > yielded(name, planned):
                planned = resting
        free = {
            c.name: c.high
            for c in self._model.commands
            if c.free_while and estimate.outputs[self._model.output_index[c.free_while]] > 0
        }
        return {**planned, **free}
