"""Which parameters set a plant's size, and what must grow with them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

SURFACE = 2 / 3
"""The power of its volume with which the surface of a body grows, if it keeps its shape."""


@dataclass(frozen=True)
class Dimension:
    """A parameter that `heathelm size` knows how to vary."""

    parameter: str
    """Its dotted path under `[parameters]`."""
    description: str
    unit: str
    example_price: float
    """EUR of investment for each unit. It stands in until the user gives a real one."""
    shares: tuple[float, float] | None = (0.5, 1.5)
    """The default bounds, as shares of the plant file's value. None: varied only on request."""
    parameters: Mapping[str, float | Callable[[Any], float]] = field(default_factory=dict)
    """Those that grow with it, each to this power. A function takes it from the parameters."""
    rules: tuple[str, ...] = ()
    """Rule settings that grow in proportion, tuned ones included."""
    signals: tuple[str, ...] = ()
    """Signals whose limits and interlock thresholds grow in proportion."""
    value: Callable[[Any], float] | None = None
    """Its value, from the parameters, if a plant file may leave it unset."""
