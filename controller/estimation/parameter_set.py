"""Values for a plant's uncertain parameters that hold together, in place of its file's."""

from pydantic import BaseModel, ConfigDict, FiniteFloat, PositiveFloat

from plants.signals import Unknown

SLOW_S = 7 * 86400.0
"""An unknown that remembers this long stands for an error in the parameters."""


def is_slow(unknown: Unknown) -> bool:
    return unknown.memory_s >= SLOW_S and not unknown.intermittent


class ParameterSet(BaseModel):
    """An empty one stands for the plant file's own values."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    values: dict[str, FiniteFloat] = {}
    """By dotted path, such as `hp1.efficiency_factor`."""
    levels: dict[str, PositiveFloat] = {}
    """By slow unknown that is a factor on one parameter: that parameter over the file's value."""

    def level(self, unknown: str) -> float:
        """Times the filter's estimate, this gives the unknown as a share of the file's value."""
        return self.levels.get(unknown, 1.0)
