"""The planners, by name."""

from controller.planning.dynamic import DynamicPlanner
from controller.planning.nonlinear import NonlinearPlanner
from controller.planning.plan import Planner
from controller.planning.steady import SteadyPlanner
from controller.tuning import Tuning
from plants.plant import Plant


def make_planner(plant: Plant, tuning: Tuning, preview: bool = True) -> Planner:
    """Without `preview`, a planner may leave out the steps that are only there to be looked at."""
    if tuning.planner == "convex":
        from controller.planning.convex import ConvexPlanner

        return ConvexPlanner(plant, tuning, preview)
    if tuning.planner == "nonlinear":
        return NonlinearPlanner(plant, tuning, preview)
    if tuning.planner == "steady" or not all(season.options for season in plant.seasons):
        return SteadyPlanner(plant, valid_s=2 * tuning.replan_s)
    if tuning.planner == "hybrid":
        from controller.planning.hybrid import HybridPlanner  # cvxpy is slow to import

        return HybridPlanner(plant, tuning, preview)
    return DynamicPlanner(plant, tuning, preview)
