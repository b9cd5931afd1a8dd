"""The base of every table in a plant file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Frozen and finite, with no unknown keys. A field's docstring documents it in the file."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


@dataclass(frozen=True)
class Uncertain:
    """Marks, inside `Annotated`, a parameter that a real plant will not match exactly."""


S = TypeVar("S", bound=Settings)


def with_values(settings: S, values: Mapping[str, float]) -> S:
    """A copy with these numbers, each named by its dotted path. Nothing is validated."""
    changes: dict[str, object] = {}
    for key in {path.partition(".")[0] for path in values}:
        inner = {p.partition(".")[2]: v for p, v in values.items() if p.startswith(f"{key}.")}
        changes[key] = with_values(getattr(settings, key), inner) if inner else values[key]
    return settings.model_copy(update=changes)
