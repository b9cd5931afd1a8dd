"""What the planners with continuous commands share: the problem, and the writing of its answer."""

from controller.planning.trajectory.problem import Setting, Trajectory, TrajectoryProblem
from controller.planning.trajectory.writer import write_plan

__all__ = ["Setting", "Trajectory", "TrajectoryProblem", "write_plan"]
