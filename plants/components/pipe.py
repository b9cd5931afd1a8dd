"""An insulated pipe as a chain of upwind cells."""

import math
from itertools import pairwise
from typing import Annotated

from pydantic import PositiveFloat

from plants.builder import ModelBuilder
from plants.components.water import VOLUMETRIC_HEAT, Stream
from plants.expressions import Expr
from plants.settings import Settings, Uncertain


class Pipe(Settings):
    diameter: PositiveFloat
    """m, of the surface that loses heat"""
    flow_area: PositiveFloat
    """m² of the water's cross-section"""
    loss_coefficient: Annotated[PositiveFloat, Uncertain()]
    """W/(m² K) through the wall"""


class PipeRun:
    """One length of pipe (Rathod 2017, eq. 3.15).

        rho c A dT/dt = -rho c q dT/dx - pi D Hp (T - Ta)

    With cells, `outlet_temp` is known before the pipe is fed, so a loop can be closed on it.
    With none, the pipe is steady and its water counts towards the store's heat capacity.
    `noise` is each cell's process noise, in K over a minute.
    """

    def __init__(
        self,
        builder: ModelBuilder,
        name: str,
        pipe: Pipe,
        length: float,
        cells: int,
        store: str,
        noise: float,
    ) -> None:
        self._builder = builder
        self._loss_rate = math.pi * pipe.diameter * pipe.loss_coefficient * length
        capacity = VOLUMETRIC_HEAT * pipe.flow_area * length
        self._cell_capacity = capacity / max(cells, 1)
        self.temps = [
            builder.node(f"{name}_{i + 1}", self._cell_capacity, store, noise) for i in range(cells)
        ]
        if not cells:
            builder.lump(store, capacity)

    @property
    def outlet_temp(self) -> Expr:
        return self.temps[-1]

    def carry(self, inflow: Stream, temp_around: Expr) -> Stream:
        if not self.temps:
            outflow = inflow.at(
                inflow.temp - inflow.rise(self._loss_rate) * (inflow.temp - temp_around)
            )
            self._builder.boundary(inflow.heat_gained(outflow))
            return outflow
        loss_rate = self._loss_rate / len(self.temps)
        # Gathered by temperature, since pipe cells are most of the simulator's arithmetic.
        fed = inflow.capacity_rate / self._cell_capacity
        drained = (inflow.capacity_rate + loss_rate) / self._cell_capacity
        around = loss_rate * temp_around / self._cell_capacity
        for upstream, temp in pairwise([inflow.temp, *self.temps]):
            self._builder.rate(temp, fed * upstream - drained * temp + around)
        self._builder.boundary(self._loss_rate * temp_around - loss_rate * sum(self.temps))
        return inflow.at(self.outlet_temp)
