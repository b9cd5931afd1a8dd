"""A field of vertical pipes in uniform soil, insulated on top (van Delft 1989, section 3.2.4).

Heat moves by conduction alone, symmetrically about the axis. The fine model is a grid of 150
cells. The others have one cell for each of the three sectors of pipes, and one for each of four
shells of soil around and under them. Each such zone is a store in every resolution.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Annotated

from pydantic import PositiveFloat

from plants.builder import ModelBuilder
from plants.components.heat_source import HeatSource, inlet_conductance
from plants.expressions import Expr
from plants.model import Resolution, State
from plants.settings import Settings, Uncertain

SECTORS = {"ground_inner": (0, 10), "ground_middle": (10, 16), "ground_outer": (16, 20)}
"""m from the axis."""
SHELLS = {"soil_1": (20, 22), "soil_2": (22, 25), "soil_3": (25, 30), "soil_4": (30, 50)}
"""m from the axis at the side, and from the surface underneath."""
ZONES = SECTORS | SHELLS
PROBES = {"ground_inner": 6.0, "ground_middle": 13.0, "ground_outer": 18.0, "soil_2": 23.5}
"""m from the axis of the strings of thermometers, which read the mean over the pipes' depth."""

_DEPTH = 20
_BEYOND = (22, 25, 30, 38, 50, 70)
"""The last cell keeps the undisturbed temperature."""
_RADII, _DEPTHS = (*range(0, 21, 2), *_BEYOND), (*range(0, _DEPTH + 1, 4), *_BEYOND)
_FLOOR_PATH = 5.0
"""m of soil that stand between a sector's mean and the first shell under it."""
_DOUBT = {"soil_1": 4.0, "soil_2": 4.0, "soil_3": 2.0, "soil_4": 0.5}
"""K by which a shell may be off at a start."""
_NOISE = 0.002


class Soil(Settings):
    conductivity: Annotated[PositiveFloat, Uncertain()] = 2.0
    """W/(m K) of the soil"""
    heat_capacity: Annotated[PositiveFloat, Uncertain()] = 2.7e6
    """J/(m³ K) of the soil"""
    pipe_resistance: Annotated[PositiveFloat, Uncertain()] = 0.25
    """m K/W from the fluid to the soil around a pipe"""
    undisturbed: float = 10.0
    """°C far away"""


def pipes_between(inside: float, outside: float) -> float:
    """Ring k, which ends 2k m from the axis, has 4k pipes."""
    return (outside * (outside + 2) - inside * (inside + 2)) / 2


PIPE_SHARES = {name: pipes_between(*span) / pipes_between(0, 20) for name, span in SECTORS.items()}


def pipes_transfer(soil: Soil, span: tuple[float, float] = (0, 20)) -> float:
    """W/K from the fluid to the soil, of the pipes between two radii."""
    return pipes_between(*span) * _DEPTH / soil.pipe_resistance


@dataclass(frozen=True)
class _Ring:
    """Soil over the pipes' depth, in cells of equal size."""

    span: tuple[float, float]
    cells: tuple[Expr, ...]

    @property
    def temp(self) -> Expr:
        return sum(self.cells) / len(self.cells)


class GroundStore:
    """`capacity_rates` is the W/K through each sector while the pipes run. They share an inlet."""

    def __init__(self, builder: ModelBuilder, soil: Soil, capacity_rates: Mapping[str, Expr]):
        self._builder, self._soil = builder, soil
        self._members: dict[str, list[tuple[float, Expr]]] = {zone: [] for zone in ZONES}
        self.loss: Expr = 0.0
        """W that the sectors lose to the soil around them."""
        self._rings = self._grid() if builder.resolution is Resolution.FINE else self._zones()
        self._conductances: list[tuple[_Ring, Expr]] = []
        for name, (inside, outside) in SECTORS.items():
            pipes = pipes_between(inside, outside)
            whole = inlet_conductance(pipes_transfer(soil, SECTORS[name]), capacity_rates[name])
            self._conductances += [
                (ring, whole * (pipes_between(*ring.span) / pipes))
                for ring in self._rings
                if inside <= ring.span[0] < outside
            ]
        total = sum(conductance for _, conductance in self._conductances)
        mixed = sum(conductance * ring.temp for ring, conductance in self._conductances) / total
        self.source = HeatSource(mixed, total)

    def carry(self, *spells: tuple[Expr, Expr]) -> None:
        """Run the pipes, for each pair's share of the time at its inlet temperature."""
        running = sum(share for share, _ in spells)
        inlet = sum(share * temp for share, temp in spells)
        for ring, conductance in self._conductances:
            each = conductance * (inlet - running * ring.temp) / len(ring.cells)
            for cell in ring.cells:
                self._builder.heat(cell, each)

    def mean(self, *zones: str) -> Expr:
        members = [member for zone in zones for member in self._members[zone]]
        whole = sum(volume for volume, _ in members)
        return sum(volume / whole * temp for volume, temp in members)

    def probe(self, zone: str) -> Expr:
        near = [ring.temp for ring in self._rings if ring.span[0] <= PROBES[zone] <= ring.span[1]]
        return sum(near) / len(near)

    def _grid(self) -> list[_Ring]:
        spans, layers = list(pairwise(_RADII)), list(pairwise(_DEPTHS))
        cells = {}
        for (i, span), (j, layer) in product(enumerate(spans[:-1]), enumerate(layers[:-1])):
            reach = max(span[0], layer[0] if layer[0] >= _DEPTH else 0)
            zone = next(name for name, (low, high) in ZONES.items() if low <= reach < high)
            volume = _floor(span) * (layer[1] - layer[0])
            cells[i, j] = self._cell(f"ground_{i + 1}_{j + 1}", zone, volume), zone
        for (i, j), here in cells.items():
            height, drop = layers[j][1] - layers[j][0], _mid(layers[j + 1]) - _mid(layers[j])
            self._conduct(here, cells.get((i + 1, j)), _wall(spans[i], spans[i + 1], height))
            self._conduct(here, cells.get((i, j + 1)), _floor(spans[i]) / drop)
        piped = range(_DEPTHS.index(_DEPTH))
        return [_Ring(s, tuple(cells[i, j][0] for j in piped)) for i, s in enumerate(spans[:-1])]

    def _zones(self) -> list[_Ring]:
        volumes = {name: _floor(span) * _DEPTH for name, span in SECTORS.items()}
        volumes |= {name: math.pi * (high**3 - low**3) for name, (low, high) in SHELLS.items()}
        cells = {zone: (self._cell(zone, zone, volume), zone) for zone, volume in volumes.items()}
        for first, second, shape in _zone_shapes():
            self._conduct(cells[first], cells.get(second), shape)
        return [_Ring(span, (cells[zone][0],)) for zone, span in ZONES.items()]

    def _cell(self, name: str, zone: str, volume: float) -> Expr:
        capacity = volume * self._soil.heat_capacity
        state = State(name, self._soil.undisturbed, _NOISE, capacity, zone, _DOUBT.get(zone))
        temp = self._builder.state(state)
        self._members[zone].append((volume, temp))
        return temp

    def _conduct(
        self, inner: tuple[Expr, str], outer: tuple[Expr, str] | None, shape: float
    ) -> None:
        """Between two cells with their zones. `shape` is area over distance, in m."""
        beyond, zone = outer or (self._soil.undisturbed, "")
        watts = self._soil.conductivity * shape * (inner[0] - beyond)
        self._builder.heat(inner[0], -watts)
        if outer:
            self._builder.heat(beyond, watts)
        else:
            self._builder.boundary(-watts)
        if inner[1] in SECTORS and zone not in SECTORS:
            self.loss += watts


def _zone_shapes() -> Iterator[tuple[str, str, float]]:
    first_shell = next(iter(SHELLS))
    for inner, outer in pairwise([*SECTORS, first_shell]):
        yield inner, outer, _wall(ZONES[inner], ZONES[outer], _DEPTH)
    for sector, span in SECTORS.items():
        yield sector, first_shell, _floor(span) / _FLOOR_PATH
    spans = SHELLS | {"": _BEYOND[-2:]}
    for (inner, inside), (outer, outside) in pairwise(spans.items()):
        # A shell as deep as its radius r has 3 pi r² of wall and floor.
        yield inner, outer, 3 * math.pi / (1 / _mid(inside) - 1 / _mid(outside))


def _mid(span: tuple[float, float]) -> float:
    return (span[0] + span[1]) / 2


def _floor(span: tuple[float, float]) -> float:
    return math.pi * (span[1] ** 2 - span[0] ** 2)


def _wall(inner: tuple[float, float], outer: tuple[float, float], height: float) -> float:
    return 2 * math.pi * inner[1] * height / (_mid(outer) - _mid(inner))
