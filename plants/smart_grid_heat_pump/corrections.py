"""How the real heat pump departs from its data sheet, as unknowns that the filter learns.

Whether heat is better stored in the tank or the rooms, and made by day or by night, turns on the
slopes of the COP more than on its level. The electricity meter shows them all.
"""

from plants import units
from plants.builder import ModelBuilder
from plants.components.air_heat_pump import AirHeatPump
from plants.expressions import Expr, ramp
from plants.signals import Unknown
from plants.smart_grid_heat_pump.parameters import MapErrors

_WATER, _AIR = 35.0, 7.0
"""°C: the rating point, at which only the level counts."""
_FROSTING = (7.0, 2.0)
"""°C of air: the rating point with a dry coil, and the one with frost."""
_TEN_K = 10.0


class Corrections:
    """Without `errors` it declares nothing, and leaves the fits as they are."""

    def __init__(
        self, builder: ModelBuilder, machine: AirHeatPump, errors: MapErrors | None
    ) -> None:
        def unknown(key: str, description: str, nominal: float = 0.0) -> Expr:
            if not (spread := getattr(errors, key, 0)):
                return nominal
            named = f"power_{key}", f"Heat pump's power, {description}", units.PERCENT
            low, high = nominal - 4 * spread, nominal + 4 * spread
            return builder.unknown(
                Unknown(*named, (), nominal, spread, low=low, high=high, wears=False)
            )

        self._best = machine.most_efficient_output
        rated = machine.inverse_cop(_WATER, _AIR, self._best)
        self.level = unknown("level", "of expected", 1.0)
        self.by_water = rated / _TEN_K * unknown("by_water", "more for 10 K of water")
        self._by_air = rated / _TEN_K * unknown("by_air", "more for 10 K of air")
        self._by_heat = rated / machine.max_output * unknown("by_load", "more at full load")
        self._in_frost = rated * unknown("in_frost", "more in frost")

    def by_load(self, heat: Expr) -> Expr:
        """What an output other than the most efficient one adds to 1/COP."""
        return self._by_heat * (heat - self._best)

    def applied(self, inverse_cop: Expr, water: Expr, air: Expr, heat: Expr) -> Expr:
        """It is linear in the unknowns, so the filter needs no good guess of them."""
        weather = self._by_air * (air - _AIR) + self._in_frost * ramp(air, *_FROSTING)
        tilt = self.by_water * (water - _WATER) + self.by_load(heat)
        return self.level * inverse_cop + weather + tilt
