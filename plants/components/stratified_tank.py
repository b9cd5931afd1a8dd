"""A stratified water tank as a stack of equal, fully mixed nodes. Node 0 is on top."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import casadi as ca
from pydantic import NonNegativeFloat, PositiveFloat

from plants.builder import ModelBuilder
from plants.components.water import DENSITY, SPECIFIC_HEAT, Stream
from plants.expressions import Expr, smooth_step
from plants.settings import Settings, Uncertain

_OPPOSED_SHARE, _OPPOSED_RATE = 0.05, 1e-3
"""A share of their sum, and W/K, within which two opposed flows do not quite cancel."""


class Vessel(Settings):
    mass: Annotated[PositiveFloat, Uncertain()]
    """kg of water"""
    node_loss: Annotated[NonNegativeFloat, Uncertain()]
    """W/K from a node to its surroundings"""
    conduction: NonNegativeFloat = 0.0
    """W/K between neighbouring nodes"""
    mixing_s: PositiveFloat = 120.0
    """in which a node gives its excess to a colder one above it"""


@dataclass(frozen=True)
class Passage:
    """A stream's way through a tank. As much water leaves as enters."""

    inflow: Stream
    enters: int | Mapping[int, Expr]
    """A node, or each node's share of the flow, as from `StratifiedTank.matching`."""
    leaves: int


class StratifiedTank:
    """M c dT_i/dt = sum over what flows in of m c (T - T_i) + heat + conduction + buoyancy.

    Its states are `name_1` (top) to `name_<nodes>`. It is smooth in temperatures and flows:
    buoyancy sets in over `softness` K of inversion. `attached` gives J/K that share a node's
    temperature, and `noise` is each node's process noise, in K over a minute.
    Heat that crosses the plant's boundary is declared by `heat` and `lose`, not by `carry`.
    """

    def __init__(
        self,
        builder: ModelBuilder,
        name: str,
        vessel: Vessel,
        nodes: int,
        store: str | Sequence[str],
        *,
        noise: float = 0.03,
        softness: float = 0.3,
        attached: Mapping[int, float] | None = None,
    ) -> None:
        self._builder, self._vessel = builder, vessel
        self.node_volume = vessel.mass / DENSITY / nodes
        capacity = vessel.mass * SPECIFIC_HEAT / nodes
        stores = [store] * nodes if isinstance(store, str) else store
        self.temps = [
            builder.node(f"{name}_{i + 1}", capacity + (attached or {}).get(i, 0), stores[i], noise)
            for i in range(nodes)
        ]
        for upper, lower in pairwise(self.temps):
            inversion = lower - upper
            # Rising with the inversion throughout, or an implicit step has several solutions.
            unstable = ca.fmax(inversion, 0) ** 2
            buoyancy = capacity / vessel.mixing_s * unstable / (unstable + softness**2)
            rising = (vessel.conduction + buoyancy) * inversion
            builder.heat(upper, rising)
            builder.heat(lower, -rising)

    def heat(self, watts: Expr, nodes: Sequence[int]) -> None:
        """A heater whose power is spread evenly over these nodes."""
        each = watts / len(nodes)
        for i in nodes:
            self._builder.heat(self.temps[i], each)
        self._builder.boundary(watts)

    def lose(self, temp_around: Expr, nodes: Sequence[int] | None = None) -> Expr:
        """Let these nodes, or all, lose heat through the wall. Returns the W lost."""
        temps = self.temps if nodes is None else [self.temps[i] for i in nodes]
        gains = [self._vessel.node_loss * (temp_around - temp) for temp in temps]
        for temp, gain in zip(temps, gains, strict=True):
            self._builder.heat(temp, gain)
        gained = sum(gains)
        self._builder.boundary(gained)
        return -gained

    def matching(self, temp: Expr, ports: Sequence[int], softness: float = 1.0) -> dict[int, Expr]:
        """Shares of a stream that takes the highest port that it is hotter than, or the lowest."""
        *upper, lowest = sorted(ports)
        shares: dict[int, Expr] = {}
        left: Expr = 1.0
        for port in upper:
            shares[port] = left * smooth_step(temp - self.temps[port], softness)
            left = left - shares[port]
        return shares | {lowest: left}

    def carry(self, *passages: Passage) -> list[Stream]:
        """Lead streams through the tank, and return them as they leave.

        Opposed streams that are given in one call cancel between nodes, as they do in a real
        tank. Those of separate calls do not, which is cheaper, but blurs the layers.
        """
        gaps = range(len(self.temps) - 1)
        up: list[list[Expr]] = [[] for _ in gaps]
        down: list[list[Expr]] = [[] for _ in gaps]
        for passage in passages:
            rates = self._admit(passage)
            for gap in gaps:
                if gap < passage.leaves:
                    down[gap] += [rate for node, rate in rates.items() if node <= gap]
                else:
                    up[gap] += [rate for node, rate in reversed(rates.items()) if node > gap]
        for gap in gaps:
            self._displace(gap, up[gap], down[gap])
        return [passage.inflow.at(self.temps[passage.leaves]) for passage in passages]

    def top_after(self, volume: Expr, temp_inflow: Expr) -> Expr:
        """°C on top once `volume` m³ have been pushed through from the bottom, all at once.

        In a chain of mixed nodes, each reaches the top with a Poisson weight.
        """
        displaced = volume / self.node_volume
        weight, top = ca.exp(-displaced), temp_inflow
        for depth, temp in enumerate(self.temps):
            top += weight * (temp - temp_inflow)
            weight *= displaced / (depth + 1)
        return top

    def _admit(self, passage: Passage) -> dict[int, Expr]:
        """The W/K that enter at each node, from the top down."""
        inflow, enters = passage.inflow, passage.enters
        shares = {enters: 1.0} if isinstance(enters, int) else enters
        if not all(0 <= node < len(self.temps) for node in (*shares, passage.leaves)):
            raise ValueError(f"a tank's nodes count from 0 to {len(self.temps) - 1}")
        rates = {node: shares[node] * inflow.capacity_rate for node in sorted(shares)}
        for node, rate in rates.items():
            self._builder.heat(self.temps[node], rate * (inflow.temp - self.temps[node]))
        return rates

    def _displace(self, gap: int, up: Sequence[Expr], down: Sequence[Expr]) -> None:
        upper, lower = self.temps[gap : gap + 2]
        rising, sinking = sum(up), sum(down)
        if up and down:
            net, blur = rising - sinking, _OPPOSED_SHARE * (rising + sinking)
            size = ca.sqrt(net**2 + blur**2 + _OPPOSED_RATE**2)
            rising, sinking = (size + net) / 2, (size - net) / 2
        inversion = lower - upper
        self._builder.heat(upper, rising * inversion)
        self._builder.heat(lower, -sinking * inversion)
