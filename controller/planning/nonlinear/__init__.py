"""The planner that optimises the lumped model as it is, with all its curves."""

from controller.planning.nonlinear.planner import NonlinearPlanner

__all__ = ["NonlinearPlanner"]
