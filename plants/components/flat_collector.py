"""A flat-plate collector as one mixed node."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from plants.builder import ModelBuilder
from plants.components.water import Stream
from plants.expressions import Expr
from plants.settings import Settings, Uncertain


class FlatPlate(Settings):
    area: PositiveFloat = 4.0
    """m²"""
    optical_efficiency: Annotated[float, Uncertain()] = Field(default=0.8, gt=0, le=1)
    """share of the irradiance that it absorbs"""
    loss_coefficient: Annotated[PositiveFloat, Uncertain()] = 3.5
    """W/(m² K)"""
    quadratic_loss: NonNegativeFloat = 0.0
    """W/(m² K²)"""
    heat_capacity: Annotated[PositiveFloat, Uncertain()] = 30e3
    """J/K"""
    tilt: float = Field(default=45.0, ge=0, le=90)
    """degrees from the horizontal"""
    azimuth: float = Field(default=180.0, ge=0, le=360)
    """degrees clockwise from north that it faces"""


class FlatCollector:
    """C dT/dt = A (c0 I - c1 (T - Ta) - c2 (T - Ta)²) + m c (Tin - T).

    With c2 = 0 it is that of Prud'homme and Gillet 2001. `irradiance` is on its plane, in W/m².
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
        self.temp = builder.node(name, plate.heat_capacity, store, noise=0.3)
        excess = self.temp - temp_air
        loss = (plate.loss_coefficient + plate.quadratic_loss * excess) * excess
        gain = plate.area * (plate.optical_efficiency * irradiance - loss)
        builder.heat(self.temp, gain)
        builder.boundary(gain)

    def carry(self, inflow: Stream) -> Stream:
        self._builder.heat(self.temp, inflow.capacity_rate * (inflow.temp - self.temp))
        return inflow.at(self.temp)
