"""What a family adds for the planners that choose from lists: `dynamic`, `hybrid` and `steady`.

The `nonlinear` and `convex` planners need none of it.

For `dynamic` and `hybrid`:

- `Season.options`: groups, from each of which a plan takes one `Option` at a time. The first of a
  group is doing nothing.
- `Store.grid`: rising °C at which they look at the store, spanning what it can reach. With none, it
  is too small to plan with, and is taken to settle at once. `hybrid` uses the first three grids.
- `Store.usable`: °C outside which a plan has no use for what the store holds. Studies still charge
  for all of it.
- `Store.empty_below`: a grid point under which `dynamic` takes the store to be at the grid's
  lowest. Interpolation would credit a large, lukewarm store with a share of a hot one's value.
- `Store.shedding`: see `Shedding`.

For `steady`:

- `Season.steady_options`: the configurations to compare.
- `Season.steady_cost`: an output to minimise, in place of bought energy and comfort.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Option:
    """One way to run a part of the plant, for the economic planners to choose."""

    description: str
    """Completes "The plant is ...", such as "charging the tank"."""
    commands: Mapping[str, float]
    derates: Mapping[str, float] = field(default_factory=dict)
    """Factors on the model's unknowns while it runs, for a loss that the model leaves out."""
    inside: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    """Setpoints that move with a limit: its name, and how far inside its aim they lie.

    `commands` gives the value for a plant without that limit.
    """
    through: str | None = None
    """A store without which it is of no use. `dynamic` skips it ahead while that one is empty."""


@dataclass(frozen=True)
class Shedding:
    """How surplus heat is thrown away: `command` takes `value` while `limit` is passed."""

    limit: str
    command: str
    value: float


@dataclass(frozen=True)
class SteadyOption:
    """One configuration whose steady state is optimised."""

    description: str
    commands: Mapping[str, float]
    """The configuration, and where the search starts."""
    free: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Bounds of the commands to optimise. A discrete one stands for its share of time."""
