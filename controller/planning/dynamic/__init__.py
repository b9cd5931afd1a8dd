"""The planner that works by dynamic programming."""

from controller.planning.dynamic.planner import DynamicPlanner

__all__ = ["DynamicPlanner"]
