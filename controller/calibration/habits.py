"""The daily pattern of each unmeasured draw or load, which is fitted along with the plant.

A draw that peaks every morning is no random walk. Left to the filter, its mean would pass for
heat loss, and its pattern for the sun's.
"""

import math
from dataclasses import replace

import casadi as ca
import numpy as np

from controller.calibration.estimation import Parameter, Values
from controller.calibration.samples import Samples
from plant_io.feeds.local_time import clock_at
from plants.model import Array, Model
from plants.signals import Input

SLOW_S = 7 * 86400.0
"""An unknown that remembers this long stands for an error in the parameters, and is held."""
_HOURS = 24


class Habits:
    """Each wandering unknown gets an input that is added to it: a level, and one for each hour."""

    def __init__(self, model: Model, timezone: str) -> None:
        self._timezone = timezone
        self._unknowns = [u for u in model.unknowns if u.memory_s < SLOW_S and not u.intermittent]
        self.columns = [len(model.inputs) + i for i in range(len(self._unknowns))]
        """Of those inputs, in the `d` of a model that `added_to` gives."""
        self.parameters = [
            Parameter(f"usual {unknown.name} {term}", 0.0, size=2 * unknown.spread, nuisance=True)
            for unknown in self._unknowns
            for term in range(_HOURS + 1)
        ]

    def added_to(self, model: Model) -> Model:
        names = [unknown.name for unknown in self._unknowns]
        usual = ca.SX.sym("usual", len(names))
        wandering = ca.vertcat(ca.SX(0, 1), *(model.d[model.disturbance_index[n]] for n in names))
        rates, values = ca.substitute([model.rates, model.values], [wandering], [wandering + usual])
        entries, count = ca.vertsplit(model.d), len(model.inputs)
        return replace(
            model,
            inputs=(*model.inputs, *(Input(f"usual {name}", "") for name in names)),
            unknowns=tuple(
                replace(u, low=-math.inf) if u.name in names else u for u in model.unknowns
            ),
            d=ca.vertcat(*entries[:count], usual, *entries[count:]),
            rates=rates,
            values=values,
        )

    def filled(self, samples: Samples, values: Values) -> Samples:
        weights = np.array([values.get(p.name, 0.0) for p in self.parameters])
        d = samples.d.copy()
        d[:, self.columns] = self._terms(samples) @ weights.reshape(-1, _HOURS + 1).T
        d_mean = samples.d_mean.copy()
        d_mean[:, self.columns] = d[:, self.columns]
        return replace(samples, d=d, d_mean=d_mean)

    def by_parameter(self, samples: Samples, slopes: Array) -> Array:
        """From derivatives by those inputs, along the last axis, to those by `parameters`."""
        products = slopes[..., None] * self._terms(samples)[:, None, None, :]
        return products.reshape(*slopes.shape[:2], len(self.parameters))

    def _terms(self, samples: Samples) -> Array:
        hours = clock_at(samples.times - samples.durations / 2, self._timezone) // 3600 % _HOURS
        return np.column_stack([np.ones(len(hours)), hours[:, None] == np.arange(_HOURS)])
