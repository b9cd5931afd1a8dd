"""What the plant is told, what acts on it, and its instruments."""

from dataclasses import replace

from plants import units
from plants.builder import ModelBuilder
from plants.expressions import Expr
from plants.family import Sky
from plants.model import Array
from plants.outdoors import measured_air, measured_sun, sun_and_air
from plants.signals import Command, Sensor, Unknown
from plants.solar_heat_pump.parameters import MapErrors, Parameters


class Commands:
    """Declares the commands and holds their symbols."""

    def __init__(self, builder: ModelBuilder, p: Parameters) -> None:
        most = p.heat_pump.max_power
        least = p.map_errors.turndown * most if p.map_errors else 0.0
        self.heat_pump = builder.command(
            Command("heat_pump", "Heat pump", units.KILOWATT, high=most, efficient_from=least)
        )
        self.collecting = builder.command(Command("collecting", "Collector release", units.PERCENT))
        self.direct = builder.command(Command("direct", "Direct heating valve", units.PERCENT))
        self.mixing = builder.command(Command("mixing", "Mixing pump", units.PERCENT))


class Outside:
    """Declares the inputs and unknowns, with the sensors that show them."""

    def __init__(self, builder: ModelBuilder, errors: MapErrors | None) -> None:
        self.irradiance = measured_sun(builder)
        self.temp_air = measured_air(builder, default=0.0, grain=2)
        self.collector_gain = builder.unknown(
            Unknown("collector_gain", "Collector's gain", units.PERCENT, low=0.2, high=1.5)
        )
        self.load_factor = builder.unknown(
            Unknown(
                "load_factor", "House's heat loss", units.PERCENT, low=0.3, high=2.0, wears=False
            )
        )
        # Without these, a COP above the line passes for a smaller load.
        self.cop_level: Expr = 1.0
        self.cop_bend: Expr = 0.0
        if errors:
            level = Unknown("cop_level", "COP, of expected", units.PERCENT, low=0.4, wears=False)
            bend = Unknown("cop_bend", "COP at most lift, beyond expected", nominal=0, wears=False)
            self.cop_level = builder.unknown(replace(level, spread=errors.level))
            self.cop_bend = builder.unknown(replace(bend, spread=errors.bend))


def thermometer(name: str, description: str) -> Sensor:
    return Sensor(
        name, description, units.CELSIUS, noise=0.1, model_error=0.05, valid=(-50, 130), max_rate=1
    )


def inputs(p: Parameters, sky: Sky) -> dict[str, Array]:
    """From the weather to the plant's inputs."""
    return sun_and_air(sky, p.collector.tilt, p.collector.azimuth)
