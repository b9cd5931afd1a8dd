"""What each sample gives the parts that learn, and what such a part must offer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from pydantic import JsonValue

from controller.estimation.estimator import Estimate
from controller.estimation.parameter_set import ParameterSet
from controller.forecasting.outlook import Outlook
from plants.calendar import Calendar
from plants.limits import Limit
from plants.model import Array
from plants.plant import Plant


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
    """With the operators' edits."""
    optimising: bool = False
    """Whether the plant has been following the optimiser."""
    hindrance: str | None = None
    """Why the plant is not in its usual state, in words that follow "because"."""
    parameters: ParameterSet = field(default_factory=ParameterSet)
    """In force. Its `level` turns a slow unknown into a share of the plant file's value."""
    foresee: Callable[[Array], Array] | None = None
    """What a plan would expect of inputs and unknowns between these times from now, by row."""
    given_way: tuple[str, ...] = ()
    """The limits that the plan in force finds beyond the plant's power."""
    season: str = ""


class Learner(Protocol):
    """It runs inside the cycle, so no call may take longer than a step of the filter."""

    def observe(self, seen: Observation) -> None: ...

    def export(self) -> JsonValue:
        """What is to outlast a restart, with finite numbers only."""

    def restore(self, saved: JsonValue) -> None:
        """Raises ValueError, and changes nothing, if it does not fit this plant."""


@runtime_checkable
class Adopter(Protocol):
    """A learner whose knowledge hangs on the model's parameters."""

    def adopt(self, before: Plant, after: Plant) -> None:
        """Between two samples, and at a start before `restore`. Later estimates are `after`'s."""
