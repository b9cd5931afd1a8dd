"""What the service shows of its model's parameters."""

import math
from datetime import UTC, datetime
from operator import attrgetter
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict

from controller.calibration.ledger import Attempt, Ledger
from controller.estimation.parameter_set import ParameterSet
from plants.plant import Plant


class _Shown(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class ParameterStatus(_Shown):
    """In the unit of the plant file."""

    in_file: float
    in_force: float


class AdoptedSet(_Shown):
    time: datetime
    reason: str
    withdrawn: bool
    """Whether somebody went back from it."""
    values: dict[str, float]
    """Empty for the plant file's."""


class ParametersStatus(_Shown):
    summary: str
    """Which set is in force, what the last recalibration found, and when the next one is."""
    running: bool
    next_at: datetime | None
    last_at: datetime | None
    last: Attempt | None
    parameters: dict[str, ParameterStatus]
    """Those that have been learned; none while the plant file's are in force."""
    history: list[AdoptedSet]
    """Oldest first; the last is in force."""


def changes(plant: Plant, old: ParameterSet, new: ParameterSet) -> list[dict[str, float]]:
    """The old and the new value of each parameter that either set has."""
    in_file = {n: attrgetter(n)(plant.parameters) for n in old.values | new.values}
    return [in_file | old.values, in_file | new.values]


def parameters_status(
    plant: Plant, ledger: Ledger, running: bool, off: str | None
) -> ParametersStatus:
    """`off` is a sentence on why no recalibration ever runs."""

    def day(utc: float) -> str:
        return f"{datetime.fromtimestamp(utc, ZoneInfo(plant.timezone)):%Y-%m-%d}"

    adopted = ledger.history[-1].utc if ledger.history else -math.inf
    words = ["The model has the plant file's parameters."]
    if ledger.in_force.values:
        words = [f"The model has had learned parameters since {day(adopted)}."]
    if ledger.history and adopted >= (ledger.last_at or -math.inf):
        words.append(ledger.history[-1].reason)
    elif ledger.last:
        words.append(ledger.last.sentence)
    due_at = None if off else ledger.due_at
    if running or off:
        words.append(off or "A recalibration is running.")
    elif due_at is not None:
        words.append(f"The next recalibration is on {day(due_at)}.")
    in_file, in_force = changes(plant, ParameterSet(), ledger.in_force)
    return ParametersStatus(
        summary=" ".join(words),
        running=running,
        next_at=None if due_at is None else _time(due_at),
        last_at=None if ledger.last_at is None else _time(ledger.last_at),
        last=ledger.last,
        parameters={
            n: ParameterStatus(in_file=v, in_force=in_force[n]) for n, v in in_file.items()
        },
        history=[
            AdoptedSet(
                time=_time(each.utc),
                reason=each.reason,
                withdrawn=each.withdrawn,
                values=each.parameters.values,
            )
            for each in ledger.history
        ],
    )


def _time(utc: float) -> datetime:
    return datetime.fromtimestamp(utc, UTC)
