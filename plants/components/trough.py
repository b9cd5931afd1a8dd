"""A parabolic trough collector that tracks about a north-south axis."""

import math
from typing import Annotated

import numpy as np
from pydantic import PositiveFloat

from plants.builder import ModelBuilder
from plants.components.water import VOLUMETRIC_HEAT, Stream
from plants.expressions import Expr, ramp
from plants.model import Array
from plants.settings import Settings, Uncertain

TRACK, DEFOCUS, STOW = 0.0, 1.0, 2.0


class Trough(Settings):
    """Defaults are those of Rathod 2017, table 3.1; the focal length is assumed."""

    length: PositiveFloat = 21.0
    """m of receiver"""
    aperture: PositiveFloat = 2.28
    """m across the mirror"""
    focal_length: PositiveFloat = 0.8
    """m from mirror to receiver"""
    optical_efficiency: Annotated[PositiveFloat, Uncertain()] = 1.0
    """share of the beam that the receiver absorbs"""
    loss_coefficient: Annotated[PositiveFloat, Uncertain()] = 7.3
    """W/(m K), receiver to air"""
    film_coefficient: Annotated[PositiveFloat, Uncertain()] = 600.0
    """W/(m² K), receiver to water"""
    inner_diameter: PositiveFloat = 0.066
    """m inside the receiver"""
    flow_area: PositiveFloat = 0.0034
    """m² of the water's cross-section"""
    metal_heat_capacity: Annotated[PositiveFloat, Uncertain()] = 1712.0
    """J/(m K) of the receiver's wall"""
    stow_angle: float = -90.0
    """° from facing up, east negative"""


def end_loss_factor(trough: Trough, incidence_deg: Array) -> Array:
    """Share of the receiver that is lit: 1 - (f/L) tan(theta)   (Rathod 2017, eq. 3.7)."""
    unlit = trough.focal_length / trough.length * np.tan(np.radians(incidence_deg))
    return np.clip(1 - unlit, 0, 1)


def focus(position: Expr, stow_offset_deg: Expr) -> Expr:
    """Share of the beam on the receiver, for a position from TRACK over DEFOCUS to STOW.

    A stowed trough stands still, so the sun can drift into its focus.
    """
    stray = ramp(position, DEFOCUS, STOW) * ramp(stow_offset_deg, 3.0, 1.0)
    return ramp(position, DEFOCUS, TRACK) + stray


class Receiver:
    """The receiver tube, per metre (Rathod 2017, eq. 3.5).

        metal  Cm dTm/dt = eta0 G I - H1 (Tm - Ta) - pi Di Ht (Tm - Tf)
        water  rho c Af dTf/dt + rho c q dTf/dx = pi Di Ht (Tm - Tf)

    `beam` is the focused irradiance I in W/m². `loss_factor` scales H1. With no cells, metal and
    water are one node at their mean temperature, with a straight profile along the tube.
    `outflow` is known at once; `feed` closes the loop.
    """

    def __init__(
        self,
        builder: ModelBuilder,
        trough: Trough,
        cells: int,
        store: str,
        *,
        capacity_rate: Expr,
        beam: Expr,
        temp_air: Expr,
        loss_factor: Expr = 1.0,
    ) -> None:
        self._builder = builder
        piece = trough.length / max(cells, 1)
        self._film = math.pi * trough.inner_diameter * trough.film_coefficient * piece
        self._loss_rate = loss_factor * trough.loss_coefficient * piece
        self._absorbed = trough.optical_efficiency * trough.aperture * piece * beam
        self._temp_air = temp_air
        metal = trough.metal_heat_capacity * piece
        water = VOLUMETRIC_HEAT * trough.flow_area * piece
        self._metal = [
            builder.node(f"receiver_metal_{i + 1}", metal, store, 0.3) for i in range(cells)
        ]
        self._water = [builder.node(f"receiver_{i + 1}", water, store, 0.3) for i in range(cells)]
        if cells:
            self.outflow = Stream(capacity_rate, self._water[-1])
        else:
            mean = builder.node("receiver", metal + water, store, 0.3)
            self._water = [mean]
            self._net = self._film / (self._film + self._loss_rate) * self._gain(mean)
            middle = Stream(capacity_rate, mean)
            self.outflow = middle.at(mean + middle.flowing * middle.rise(self._net) / 2)

    @property
    def mean_temp(self) -> Expr:
        return sum(self._water) / len(self._water)

    def feed(self, inflow: Stream) -> None:
        builder = self._builder
        if not self._metal:
            builder.heat(self._water[0], self._net - inflow.heat_gained(self.outflow))
            builder.boundary(self._net)
            return
        upstream, gained = inflow.temp, 0.0
        for metal, water in zip(self._metal, self._water, strict=True):
            gain, passed = self._gain(metal), self._film * (metal - water)
            builder.heat(metal, gain - passed)
            builder.heat(water, passed + inflow.capacity_rate * (upstream - water))
            upstream, gained = water, gained + gain
        builder.boundary(gained)

    def _gain(self, metal_temp: Expr) -> Expr:
        return self._absorbed - self._loss_rate * (metal_temp - self._temp_air)
