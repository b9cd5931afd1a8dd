"""The planner that finds the best steady state."""

from controller.planning.steady.planner import SteadyPlanner

__all__ = ["SteadyPlanner"]
