"""What the soft PLC needs of the plant behind it."""

from collections.abc import Mapping
from typing import Protocol

from plants.model import Model
from plants.plant import Plant


class Truth(Protocol):
    """Our own simulator is one, and another program's can be. All values are SI."""

    plant: Plant
    """Its rules, interlocks and limits are the PLC's."""
    model: Model
    """Names the signals."""
    time: float
    """Unix seconds."""
    applied: dict[str, float]
    """The commands that the actuators were last given."""

    def advance(self, commands: Mapping[str, float], duration_s: float) -> None:
        """Lay these over the applied commands, and let time pass."""

    def measure(self) -> dict[str, float]:
        """Every sensor's reading, and every applied command."""

    def true_value(self, output: str) -> float:
        """Of a signal that has a hard limit."""
