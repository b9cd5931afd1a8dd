"""A fully mixed water tank."""

from typing import Annotated

from pydantic import PositiveFloat

from plants.builder import ModelBuilder
from plants.components.valve import branch, rejoin
from plants.components.water import SPECIFIC_HEAT, Stream
from plants.expressions import Expr
from plants.settings import Settings, Uncertain


class Tank(Settings):
    mass: Annotated[PositiveFloat, Uncertain()]
    """kg of water"""
    surface: PositiveFloat
    """m² that lose heat"""
    loss_coefficient: Annotated[PositiveFloat, Uncertain()]
    """W/(m² K) through that surface"""


class MixedTank:
    """M c dT/dt = sum of rho c q (Tin - T) - H A (T - Ta)   (Rathod 2017, eq. 3.13)."""

    def __init__(
        self, builder: ModelBuilder, name: str, tank: Tank, store: str, temp_around: Expr
    ) -> None:
        self._builder = builder
        self.temp = builder.node(name, tank.mass * SPECIFIC_HEAT, store, noise=0.03)
        self.loss = tank.loss_coefficient * tank.surface * (self.temp - temp_around)
        builder.heat(self.temp, -self.loss)
        builder.boundary(-self.loss)

    def carry(self, inflow: Stream, opening: Expr = 1.0) -> Stream:
        """Lead the share `opening` of a stream through the tank and the rest around it."""
        through = branch(opening, inflow)
        self._builder.heat(self.temp, through.capacity_rate * (through.temp - self.temp))
        return rejoin(opening, inflow, self.temp)
