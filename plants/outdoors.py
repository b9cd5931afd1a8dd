"""The weather as plants with a fixed, flat collector see it."""

from plants import units
from plants.builder import ModelBuilder
from plants.components.tilted_plane import plane_irradiance
from plants.expressions import Expr
from plants.family import Sky
from plants.model import Array
from plants.signals import Input


def sun_and_air(sky: Sky, tilt: float, azimuth: float) -> dict[str, Array]:
    """The inputs that `measured_sun` and `measured_air` declare."""
    return {"irradiance": plane_irradiance(sky, tilt, azimuth), "temp_air": sky["temp_air"]}


def measured_sun(builder: ModelBuilder, description: str = "Irradiance on the collector") -> Expr:
    sun = Input("irradiance", description, units.WATT_PER_SQUARE_METRE, grain=20)
    return builder.measured(sun, relative_noise=0.02, valid=(-20, 1800))


def measured_air(builder: ModelBuilder, default: float, grain: float) -> Expr:
    air = Input("temp_air", "Outdoor air", units.CELSIUS, default=default, grain=grain)
    return builder.measured(air, noise=0.1, valid=(-60, 70), max_rate=1)
