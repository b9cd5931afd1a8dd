"""A planner that misbehaves once, in a module that its process can import."""

import math
import os
import time
from dataclasses import replace

from controller.planning.plan import PlanningError
from controller.planning.planners import make_planner


class Flawed:
    def __init__(self, flaw, marker, plant, tuning):
        self.flaw, self.marker, self.sound = flaw, marker, make_planner(plant, tuning)

    def plan(self, request):
        print("solvers print")
        plan = self.sound.plan(request)
        if self.marker.exists():
            return plan
        self.marker.touch()
        if self.flaw == "hang":
            time.sleep(600)
        if self.flaw == "die":
            os._exit(3)
        if self.flaw == "infeasible":
            raise PlanningError("nothing fits")
        if self.flaw == "crash":
            raise RuntimeError("no luck")
        return replace(plan, steps=(replace(plan.steps[0], end=math.nan),))


class Telling:
    """It tells which parameters it was made with. Learned ones take a while to build."""

    def __init__(self, build_s, plant, tuning):
        self.mass = plant.parameters.tanks.mass_per_area
        time.sleep(build_s if plant.as_filed else 0)

    def plan(self, request):
        raise PlanningError(f"its tanks hold {self.mass:g}")
