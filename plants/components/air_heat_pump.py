"""A variable-speed air-to-water heat pump, from two fits to its data sheet (Saraf 2015)."""

from collections.abc import Callable
from itertools import accumulate, pairwise, product
from typing import Self

import casadi as ca
import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from plants.expressions import Expr, clip, smooth_max
from plants.settings import Settings

_KELVIN = 273.0
"""The offset that the fits were made with."""
_FITTED_AIR, _FITTED_SUPPLY = (-15.0, 20.0), (30.0, 62.0)
_BREAKS = (0.0, 0.134, 0.291, 0.488, 0.724, 1.0)
"""Shares of the way from the best output to the greatest, closer where the curve bends more."""


class SimpleFit(Settings):
    """COP = (a0 + a1 Tsupply + a2 Tair) (1 + a3 Q / capacity), in kelvin (eq. 2-8)."""

    a0: float = -2.47881
    """constant term"""
    a1: float = -0.06575
    """per K of supply"""
    a2: float = 0.10109
    """per K of outdoor air"""
    a3: float = -0.3912
    """relative change from no load to full load"""

    def cop(self, supply: Expr, air: Expr, load_share: Expr) -> Expr:
        lift = self.a0 + self.a1 * (supply + _KELVIN) + self.a2 * (air + _KELVIN)
        return lift * (1 + self.a3 * load_share)


class PartLoadFit(Settings):
    """1/COP = b0 + b1 Tsupply + b2 Tair + b3 Q + b4 (Q - b5)^b6, in kelvin and kW (eq. 2-9)."""

    b0: float = 38.70223
    """constant term"""
    b1: float = 0.00252
    """per K of supply"""
    b2: float = -0.00749
    """per K of outdoor air"""
    b3: float = -8.32331
    """1/kW; it nearly cancels b4, so every digit counts"""
    b4: float = 8.31627
    """factor of the power law"""
    b5: float = 4.46513
    """kW from which the power law counts"""
    b6: float = Field(default=1.00032, gt=0, le=4)
    """its exponent"""

    def part_load(self, heat: Expr) -> Expr:
        """The terms that depend on the output, which is in W."""
        return self.b3 * heat / 1e3 + self.b4 * (heat / 1e3 - self.b5) ** self.b6

    def inverse_cop(self, supply: Expr, air: Expr, heat: Expr) -> Expr:
        lift = self.b1 * (supply + _KELVIN) + self.b2 * (air + _KELVIN)
        return self.b0 + lift + self.part_load(heat)


class AirHeatPump(Settings):
    min_output: PositiveFloat = 5000.0
    """W of heat at the compressor's lowest speed"""
    max_output: PositiveFloat = 35000.0
    """W of heat in warm weather"""
    cold_capacity: PositiveFloat = 15000.0
    """W of heat at full speed in the coldest weather"""
    capacity_at_zero: PositiveFloat = 25000.0
    """W of heat at full speed in air of 0 °C"""
    capacity_slope: NonNegativeFloat = 500.0
    """W that each K of warmer air adds"""
    best_speed: float = Field(default=0.2133, ge=0, le=1)
    """share of the compressor's range at which its maker finds it most efficient"""
    approach: NonNegativeFloat = 2.0
    """K by which the supply is warmer than the water that it heats"""
    max_cop: float = Field(default=8.0, gt=1)
    """at which the fit is cut off in warm weather"""
    simple_fit: SimpleFit = SimpleFit()
    """A fit of the COP that is linear in the load."""
    part_load_fit: PartLoadFit = PartLoadFit()
    """A fit of the COP that has a best speed."""

    def capacity(self, air: Expr) -> Expr:
        """W of heat at full speed."""
        unbounded = self.capacity_at_zero + self.capacity_slope * air
        return clip(unbounded, self.cold_capacity, self.max_output)

    def best_speed_output(self, air: Expr) -> Expr:
        return self.min_output + self.best_speed * (self.capacity(air) - self.min_output)

    def inverse_cop(self, water: Expr, air: Expr, heat: Expr, smooth: bool = False) -> Expr:
        """W of power per W of heat into `water`, at a total output of `heat`.

        Below its least output the machine cycles, with the efficiency of that output.
        `smooth` rounds the corners for a solver.
        """
        running = _greater(heat, self.min_output, smooth * 0.02 * self.min_output)
        fitted = self.part_load_fit.inverse_cop(water + self.approach, air, running)
        return ca.fmin(_greater(fitted, 1 / self.max_cop, smooth * 0.004), 1)

    def simple_inverse_cop(self, water: Expr, air: Expr) -> Expr:
        """By the simple fit at the best speed (eq. 3-38)."""
        share = self.best_speed_output(air) / self.capacity(air)
        return 1 / ca.fmax(self.simple_fit.cop(water + self.approach, air, share), 1)

    @property
    def most_efficient_output(self) -> float:
        """W, by the part-load fit."""
        outputs = np.linspace(self.min_output, self.max_output, 301)
        return float(outputs[np.argmin(self.part_load_fit.part_load(outputs))])

    def part_load_lines(
        self, heat: Expr, curve: Callable[[float], Expr] | None = None
    ) -> list[Expr]:
        """The greatest of these is the W taken beyond the efficiency of `most_efficient_output`.

        `curve` is the part of 1/COP that depends on the output, if not the fit's. Under its best
        output, the machine is taken to run at that for a share of the time.
        """
        best, curve = self.most_efficient_output, curve or self.part_load_fit.part_load
        above = {best + share * (self.max_output - best) for share in _BREAKS}
        outputs = sorted({(self.min_output + best) / 2, *above}, reverse=True)
        least = accumulate((curve(q) - curve(best) for q in outputs), ca.fmin)
        points = [*((q, q * more) for q, more in zip(outputs, least, strict=True)), (0.0, 0.0)]
        return [a + (b - a) / (r - q) * (heat - q) for (q, a), (r, b) in pairwise(points)]

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.min_output < self.cold_capacity <= self.max_output:
            raise ValueError("min_output, cold_capacity and max_output must rise in that order")
        if self.part_load_fit.b5 * 1e3 >= self.min_output:
            raise ValueError("part_load_fit.b5, in kW, must be under min_output, in W")
        for air, supply, share in product(_FITTED_AIR, _FITTED_SUPPLY, np.linspace(0, 1, 7)):
            capacity = self.capacity(air)
            heat = self.min_output + float(share) * (capacity - self.min_output)
            inverse = self.part_load_fit.inverse_cop(supply, air, heat)
            advice = "b3 and b4 nearly cancel, so check every digit of b0 to b6"
            _check_cop("part_load_fit", 1 / (inverse or 1e-12), (supply, air, heat), 1, advice)
            simple = self.simple_fit.cop(supply, air, heat / capacity)
            _check_cop("simple_fit", simple, (supply, air, heat), 0, "Check a0 to a3")
        return self


def _check_cop(fit: str, cop: float, at: tuple[float, ...], least: float, advice: str) -> None:
    supply, air, heat = at
    carnot = (supply + _KELVIN) / (supply - air)
    if not least < cop < carnot:
        cause = f"above Carnot's limit of {carnot:.3g}" if cop > least else f"not above {least:g}"
        raise ValueError(
            f"{fit} gives an impossible COP of {cop:.3g}, {cause}, for {heat / 1e3:.3g} kW "
            f"at {supply:g} °C from air of {air:g} °C. {advice}"
        )


def _greater(a: Expr, b: float, rounding: float) -> Expr:
    return smooth_max(a, b, rounding) if rounding else ca.fmax(a, b)
