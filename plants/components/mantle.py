"""A jacket around a stratified tank, through which the collector's fluid sinks."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import NonNegativeFloat, PositiveFloat

from plants.builder import ModelBuilder
from plants.components.water import Stream
from plants.expressions import Expr
from plants.settings import Settings, Uncertain


class Jacket(Settings):
    node_mass: Annotated[PositiveFloat, Uncertain()] = 1.5
    """kg of fluid beside a node of the tank"""
    node_transfer: Annotated[PositiveFloat, Uncertain()] = 35.0
    """W/K to that node"""
    node_loss: Annotated[NonNegativeFloat, Uncertain()] = 0.25
    """W/K from there to the room"""


class Mantle:
    """M c dTh/dt = Khs (Ts - Th) + m c (Tup - Th) + Kha (Troom - Th)  (Prud'homme and Gillet 2001).

    `beside` holds the temperatures of the tank's nodes that it covers, by number, from the top
    down. In a lumped model it is steady, and the tank should carry its heat capacity.
    """

    def __init__(
        self,
        builder: ModelBuilder,
        name: str,
        jacket: Jacket,
        specific_heat: float,
        beside: Mapping[int, Expr],
        store: str,
    ) -> None:
        self._builder, self._jacket, self._beside = builder, jacket, beside
        capacity = jacket.node_mass * specific_heat
        self._temps = {
            node: builder.node(f"{name}_{i + 1}", capacity, store, noise=0.1)
            for i, node in enumerate(() if builder.lumped else beside)
        }

    def carry(
        self, inflow: Stream, shares: Mapping[int, Expr], temp_room: Expr
    ) -> tuple[Stream, Expr]:
        """Let in each node's share of a stream. Returns it at the bottom, and the W lost."""
        transfer, leak = self._jacket.node_transfer, self._jacket.node_loss
        rate: Expr = 0.0
        temp: Expr = 0.0
        loss: Expr = 0.0
        for node, water in self._beside.items():
            entering = shares.get(node, 0.0) * inflow.capacity_rate
            brought = rate * temp + entering * inflow.temp + transfer * water + leak * temp_room
            rate = rate + entering
            if self._temps:
                temp = self._temps[node]
                self._builder.heat(temp, brought - (rate + (transfer + leak)) * temp)
            else:
                temp = brought / (rate + (transfer + leak))
            self._builder.heat(water, transfer * (temp - water))
            loss = loss + temp
        loss = leak * (loss - len(self._beside) * temp_room)
        self._builder.boundary(-loss)
        return inflow.at(temp), loss
