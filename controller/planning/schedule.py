"""When to ask for a plan, and which plan is in force."""

import math

from controller.planning.plan import Plan, PlanRequest, Step
from controller.planning.validation import fault_in
from plant_io.clock import Instant
from plants.model import Model

_RETRY_S = 120.0
_EARLY_S = 5.0
"""Requests go out at samples, whose jitter should not put one off by a whole sample."""


class PlanSchedule:
    """The host answers every request, sooner or later, with `deliver` or `fail`."""

    def __init__(self, model: Model, replan_s: float) -> None:
        self._model, self._replan_s = model, replan_s
        self.plan: Plan | None = None
        """The last valid plan, which may have run out."""
        self.trouble: str | None = None
        """Why the last request gave no plan."""
        self._due_at, self._review_at = -math.inf, math.inf
        self._asked: Instant | None = None
        self._premises: object = None
        self._utc_offset = 0.0
        self._asked_under: dict[str, tuple[float, float]] = {}
        self._planned_under: dict[str, tuple[float, float]] = {}
        """The overrides of the last request, and of the plan."""

    def is_due(self, now: Instant, premises: object) -> bool:
        """Whether to plan afresh. `premises` is whatever calls for that when it changes."""
        return self._asked is None and (now.monotonic >= self._due_at or premises != self._premises)

    def review_is_due(self, now: Instant) -> bool:
        return self._asked is None and now.monotonic >= self._review_at

    def hasten(self) -> None:
        """Make a fresh plan due."""
        self._due_at = -math.inf

    def ask(self, request: PlanRequest, now: Instant, premises: object) -> PlanRequest:
        self._asked, self._premises, self._review_at = now, premises, math.inf
        self._asked_under = {name: request.imposed[name] for name in request.held_until}
        if request.afresh:
            self._due_at = now.monotonic + self._replan_s - _EARLY_S
        return request

    def deliver(self, plan: Plan) -> None:
        if fault := fault_in(plan, self._model):
            self.fail(f"the plan was refused because {fault}")
        elif self._asked is not None:
            self._utc_offset = self._asked.utc - self._asked.monotonic
            self._review_at = self._asked.monotonic + plan.review_after_s - _EARLY_S
            self.plan, self.trouble, self._asked = plan, None, None
            self._planned_under = self._asked_under

    def fail(self, reason: str) -> None:
        if self._asked is not None:
            self._due_at = min(self._due_at, self._asked.monotonic + _RETRY_S)
        if not self._planned_under.items() <= self._asked_under.items():
            self.plan = None  # following it would carry on an override that has ended
        self.trouble, self._asked = reason, None

    def plan_time(self, now: Instant) -> float:
        """Now, on the plan's clock. It goes by monotonic time, so setting a clock skips nothing."""
        return now.monotonic + self._utc_offset

    def step(self, now: Instant, season: str) -> Step | None:
        """The step in force."""
        if self.plan is None or self.plan.season != season:
            return None
        return self.plan.step_at(self.plan_time(now))
