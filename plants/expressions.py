"""Small functions for equations that take numbers and CasADi symbols alike."""

from typing import Any, TypeAlias

import casadi as ca

Expr: TypeAlias = Any
"""A number or a CasADi expression."""


def clip(value: Expr, low: Expr, high: Expr) -> Expr:
    return ca.fmin(ca.fmax(value, low), high)


def ramp(value: Expr, zero_at: Expr, one_at: Expr) -> Expr:
    """0 at one end, 1 at the other, linear between and flat outside."""
    return clip((value - zero_at) / (one_at - zero_at), 0, 1)


def blend(share: Expr, at_zero: Expr, at_one: Expr) -> Expr:
    return at_zero + share * (at_one - at_zero)


def smooth_step(value: Expr, width: float) -> Expr:
    """From 0 well below zero to 1 well above it; 0.88 at `width`."""
    return 0.5 + 0.5 * ca.tanh(value * (1 / width))


def smooth_max(first: Expr, second: Expr, width: float) -> Expr:
    """The greater of two, with no kink. It is `width / 2` too high where they are equal."""
    return (first + second + ca.sqrt((first - second) ** 2 + width**2)) / 2


def ratio(part: float, whole: float) -> float | None:
    """For indicators: None where there is nothing to divide by."""
    return part / whole if whole > 1e-9 else None
