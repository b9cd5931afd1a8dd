"""An open cooling tower with its rated flow of water.

The coefficients are fitted to runs of EnergyPlus's variable-speed tower with the YorkCalc curves.
"""

import casadi as ca

from plants.expressions import Expr, clip

_RATED_WATER, _RATED_WET_BULB = 29.4, 25.6
"""°C at CTI's rating, where the water enters at 35 °C."""
_FREE_CONVECTION, _LINEAR = 0.05, 0.52
"""Shares of the rated conductance: with the fan off, and in proportion to its speed."""
_BY_WET_BULB, _BY_WATER = 0.0265, 0.0214
"""1/K. Colder air takes up less vapour for each K that it is warmed."""
_WIDEST_APPROACH = 35.0
"""K past which the fit would have colder air take less heat."""


def tower_conductance(
    capacity_w: float, speed: Expr, water: Expr, wet_bulb: Expr, cycles: bool = False
) -> Expr:
    """W/K: the heat rejected is this times (leaving `water` - `wet_bulb`).

    `capacity_w` is the heat rejected at the rating with the fan at full `speed`, which is 1. Of a
    fan that `cycles`, `speed` is the share of time that it runs.
    """
    wet_bulb = clip(ca.fmax(wet_bulb, water - _WIDEST_APPROACH), -5, 32)
    speed, water = clip(speed, 0, 1), clip(water, 0, 45)
    air = _FREE_CONVECTION + _LINEAR * speed + (1 - _FREE_CONVECTION - _LINEAR) * speed**3
    if cycles:
        air = _FREE_CONVECTION + (1 - _FREE_CONVECTION) * speed
    warmth = _BY_WET_BULB * (wet_bulb - _RATED_WET_BULB) + _BY_WATER * (water - _RATED_WATER)
    return capacity_w / (_RATED_WATER - _RATED_WET_BULB) * air * ca.exp(warmth)


def fan_share(speed: Expr) -> Expr:
    """The fan's power as a share of its rating, by the fan law."""
    return clip(speed, 0, 1) ** 3
