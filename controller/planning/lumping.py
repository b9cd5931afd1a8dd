"""From the filter's states to those of the planners' model."""

import numpy as np

from plants.model import Array, Resolution
from plants.plant import Plant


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
