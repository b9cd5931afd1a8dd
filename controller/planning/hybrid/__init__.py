"""The planner that works by mixed-integer programming."""

from controller.planning.hybrid.planner import HybridPlanner

__all__ = ["HybridPlanner"]
