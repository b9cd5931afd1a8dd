"""What a plan keeps in hand in case the learned loads come out at their high quantile."""

from collections.abc import Collection, Iterable

import numpy as np

from controller.planning.plan import PlanRequest
from plants.equipment.machine import Machine
from plants.model import Array, LoadTerm, Model
from plants.network.network import SITE_METER, Network

_RECOURSE_S = 8 * 3600.0
"""What a load took beyond its forecast longer ago than this, later plans have made up."""
_MOST_OF_RANGE = 0.25
_SOON_HOURS, _DAYS_HOURS = 5, 24
_MOST_SURPRISE = 0.15


def stored_reserve(
    node: str, network: Network, model: Model, request: PlanRequest, times: Array
) -> Array:
    """K of a node's mean to keep unused at the end of each step.

    It is nothing now and grows with the lead time, so it is released as the hours turn out as
    forecast. Without a demand charge, machines make up a surprise as far as they can.
    """
    water, excess = network.nodes[node], np.zeros(times.size - 1)
    terms = [term for term in model.loads if node in term.stores and term.name in request.loads]
    if not terms or water.kind != "tank":
        return excess
    courses = [request.loads[term.name].over(times) for term in terms]
    mean, high = (np.sum([each[key] for each in courses], axis=0) for key in ("mean", "high"))
    rated = sum(machine.rated for machine in network.graph.sources(node, Machine).values())
    covered = mean if request.outlook.demand_charges else np.maximum(mean, rated)
    joules = np.append(0.0, np.cumsum(np.maximum(high - covered, 0) * np.diff(times)))
    reserve = joules[1:] - np.interp(times[1:] - _RECOURSE_S, times, joules)
    most = _MOST_OF_RANGE * abs(water.full - water.empty)
    return np.asarray(np.minimum(reserve / water.heat_capacity, most))


def surprises(nodes: Collection[str], model: Model, request: PlanRequest) -> tuple[float, float]:
    """W by which the electric loads, and those on these nodes, may pass a forecast of hours ahead.

    That is at their highest. Errors of later days do not count, as later plans will know more.
    """
    hours = request.time + 3600.0 * np.arange(_DAYS_HOURS + 1)

    def surprise(terms: Iterable[LoadTerm]) -> float:
        total = 0.0
        for course in (request.loads[t.name].over(hours) for t in terms if t.name in request.loads):
            mean = np.abs(course["mean"])
            shares = (course["high"] - course["mean"]) / np.maximum(mean, 0.1 * mean.max() + 1)
            total += (min(np.median(shares[:_SOON_HOURS]), _MOST_SURPRISE) * mean.max()) ** 2
        return float(np.sqrt(total))

    electric = (term for term in model.loads if SITE_METER in term.meters)
    return surprise(electric), surprise(t for t in model.loads if set(t.stores) & set(nodes))
