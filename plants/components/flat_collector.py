"""A flat-plate collector as mixed cells in series."""

from itertools import pairwise
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from plants.builder import ModelBuilder
from plants.components.water import Stream
from plants.expressions import Expr
from plants.settings import Settings, Uncertain


class FlatPlate(Settings):
    area: PositiveFloat = 4.0
    """m² that collect"""
    optical_efficiency: Annotated[float, Uncertain()] = Field(default=0.8, gt=0, le=1)
    """share of the irradiance that it absorbs"""
    loss_coefficient: Annotated[PositiveFloat, Uncertain()] = 3.5
    """W/(m² K) to the air"""
    quadratic_loss: NonNegativeFloat = 0.0
    """W/(m² K²) to the air"""
    heat_capacity: Annotated[PositiveFloat, Uncertain()] = 30e3
    """J/K of the whole collector"""
    cells: int = Field(default=1, ge=1, le=30)
    """in series along the flow; a large field needs several"""
    tilt: float = Field(default=45.0, ge=0, le=90)
    """degrees from the horizontal"""
    azimuth: float = Field(default=180.0, ge=0, le=360)
    """degrees clockwise from north that it faces"""


class FlatCollector:
    """C dT/dt = A (c0 I - c1 (T - Ta) - c2 (T - Ta)²) + m c (Tin - T).

    One cell with c2 = 0 is that of Prud'homme and Gillet 2001. `irradiance` is W/m² on its plane.
    `temp` is known before it is fed, so a loop can be closed on it.
    """

    def __init__(
        self,
        builder: ModelBuilder,
        name: str,
        plate: FlatPlate,
        store: str,
        irradiance: Expr,
        temp_air: Expr,
    ) -> None:
        self._builder = builder
        names = [*(f"{name}_{index}" for index in range(1, plate.cells)), name]
        capacity, area = plate.heat_capacity / plate.cells, plate.area / plate.cells
        self._cells = [builder.node(each, capacity, store, noise=0.3) for each in names]
        self.temp = self._cells[-1]
        for cell in self._cells:
            excess = cell - temp_air
            loss = (plate.loss_coefficient + plate.quadratic_loss * excess) * excess
            gain = area * (plate.optical_efficiency * irradiance - loss)
            builder.heat(cell, gain)
            builder.boundary(gain)

    def carry(self, inflow: Stream) -> Stream:
        for upstream, cell in pairwise([inflow.temp, *self._cells]):
            self._builder.heat(cell, inflow.capacity_rate * (upstream - cell))
        return inflow.at(self.temp)
