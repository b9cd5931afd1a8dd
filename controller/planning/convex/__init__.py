"""The planner that solves one linear or quadratic program."""

from controller.planning.convex.planner import ConvexPlanner

__all__ = ["ConvexPlanner"]
