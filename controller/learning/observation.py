"""What each sample gives the parts that learn, and what such a part must offer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from pydantic import JsonValue

from controller.estimation.estimator import Estimate
from controller.forecasting.outlook import Outlook
from plants.calendar import Calendar
from plants.limits import Limit


@dataclass(frozen=True, slots=True)
class Observation:
    """One step of the filter, in SI."""

    utc: float
    values: Mapping[str, float]
    """The readings that were believed, and the commands that are applied."""
    estimate: Estimate
    """Its `elapsed_s` is zero after a gap."""
    outlook: Outlook | None = None
    limits: tuple[Limit, ...] = ()
    """This season's comfort and operating limits, with the operator's setpoints."""
    calendar: Calendar | None = None
    """A network's, with the operators' edits."""
    optimising: bool = False
    """Whether the plant has been following the optimiser."""
    hindrance: str | None = None
    """Why the plant is not in its usual state, in words that follow "because"."""


class Learner(Protocol):
    """It runs inside the cycle, so no call may take longer than a step of the filter."""

    def observe(self, seen: Observation) -> None: ...

    def export(self) -> JsonValue:
        """What is to outlast a restart, with finite numbers only."""

    def restore(self, saved: JsonValue) -> None:
        """Raises ValueError, and changes nothing, if it does not fit this plant."""
