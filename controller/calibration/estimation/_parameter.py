"""A number to be fitted, and the scale on which it moves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from plants.model import Array

Values = Mapping[str, float]


@dataclass(frozen=True)
class Parameter:
    name: str
    value: float
    """Where the search starts, and where it stays if the data cannot tell."""
    low: float = -math.inf
    high: float = math.inf
    size: float | None = None
    """What its errors are judged against, if not its own value. Give it for one near zero."""
    description: str = ""
    nuisance: bool = False
    """It is fitted only so that the others come out right, and is not reported."""

    @property
    def _relative(self) -> bool:
        return self.size is None and self.value != 0

    def moved(self, by: float) -> float:
        """`by` is in its own sizes: a logarithm, unless it has a `size` or starts at zero."""
        if self._relative:
            return min(max(self.value * math.exp(min(by, 50)), self.low), self.high)
        return min(max(self.value + by * (self.size or 1.0), self.low), self.high)

    def distance(self, value: float) -> float:
        """The inverse of `moved`."""
        if not self._relative:
            return (value - self.value) / (self.size or 1.0)
        return math.log(max(value / self.value, 1e-12))

    def slope(self, value: float) -> float:
        """The derivative of `moved`, where it gives this value."""
        return value if self._relative else self.size or 1.0

    def nudge(self, value: float, by: float = 0.0) -> float:
        """A step from `value` for a finite difference, that stays within the bounds.

        It is `by` of its own sizes if there is room, and otherwise tiny.
        """
        step = 1e-5 * abs(self.slope(value))
        if by and abs(far := self.moved(self.distance(value) + by) - value) > step:
            return far
        return step if value + step <= self.high else -step


def values_at(parameters: Sequence[Parameter], moves: Array) -> dict[str, float]:
    return {p.name: p.moved(move) for p, move in zip(parameters, moves.tolist(), strict=True)}
