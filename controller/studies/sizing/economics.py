"""What a design costs over its life."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from controller.plantfile import PlantFile, build_plant
from controller.studies.sizing.designs import Axis, Design, numbers_of, require_parameter
from plant_io.errors import InputError

_EXAMPLE_CURRENCY = "EUR"


@dataclass(frozen=True)
class UnitPrice:
    parameter: str
    price: float
    is_example: bool = False


@dataclass(frozen=True)
class Economics:
    """Present value at constant prices, with running costs paid at the end of each year."""

    prices: tuple[UnitPrice, ...]
    fixed: float
    years: int
    interest: float
    upkeep: float
    """Share of the investment, each year."""

    def __post_init__(self) -> None:
        if not 0 <= self.fixed < math.inf:
            raise InputError(f"--fixed-cost must be finite and 0 or more, not {self.fixed:g}.")
        if not 1 <= self.years <= 200:
            raise InputError(f"--years must be from 1 to 200, not {self.years}.")
        for name, share, least in (("interest", self.interest, -0.1), ("upkeep", self.upkeep, 0)):
            if not least <= share <= 0.4:
                raise InputError(
                    f"--{name} is a share from {least:g} to 0.4, not {share:g}. For 3 % write 0.03."
                )

    @property
    def present_worth(self) -> float:
        """Of one unit of money a year."""
        return sum((1 + self.interest) ** -year for year in range(1, self.years + 1))

    def investment(self, design: Design) -> float:
        sizes = numbers_of(build_plant(design.file))
        return self.fixed + sum(unit.price * sizes[unit.parameter] for unit in self.prices)

    def lifetime_cost(self, investment: float, yearly_energy_cost: float) -> float:
        return investment + self.present_worth * (self.upkeep * investment + yearly_energy_cost)


def unit_prices(
    file: PlantFile, axes: Sequence[Axis], written: Sequence[str]
) -> tuple[UnitPrice, ...]:
    """From texts such as `collector.area=400`, with examples for the sizes that they leave out."""
    given = _given(file, written)
    examples = [
        UnitPrice(axis.parameter, axis.dimension.example_price, is_example=True)
        for axis in axes
        if axis.dimension and axis.parameter not in given
    ]
    if examples and file.currency != _EXAMPLE_CURRENCY:
        raise InputError(
            f"The example prices are in {_EXAMPLE_CURRENCY}, and the plant file counts in "
            f"{file.currency}. Give --cost {examples[0].parameter}=PRICE."
        )
    return (*(UnitPrice(name, price) for name, price in given.items()), *examples)


def _given(file: PlantFile, written: Sequence[str]) -> Mapping[str, float]:
    plant, given = build_plant(file), {}
    for text in written:
        name, _, number = text.partition("=")
        name = require_parameter(plant, name, "--cost")
        try:
            price = float(number)
        except ValueError:
            raise InputError(f"--cost {text}: write NAME=PRICE, such as {name}=2.5.") from None
        if not 0 <= price < math.inf:
            raise InputError(f"--cost {text}: the price must be finite and 0 or more.")
        if name in given:
            raise InputError(f"--cost: {name} is given twice. Keep one.")
        given[name] = price
    return given
