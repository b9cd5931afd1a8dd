"""What drives the plant, what it stores, and how it is judged."""

from collections.abc import Mapping

import numpy as np

from plants.components.tilted_plane import plane_irradiance
from plants.expressions import ratio
from plants.family import Season, Sky, Store, Tracked
from plants.model import Array
from plants.solar_hot_water.disinfection import chores
from plants.solar_hot_water.parameters import Parameters
from plants.solar_hot_water.signals import UPPER_SENSORS
from plants.units import DAY


def inputs(p: Parameters, sky: Sky) -> dict[str, Array]:
    return {
        "irradiance": plane_irradiance(sky, p.collector.tilt, p.collector.azimuth),
        "temp_air": sky["temp_air"],
    }


def usual_draw(p: Parameters, clock: Array) -> Array:
    """m³/s at the tap."""
    use, draw = p.use, np.zeros(np.shape(clock))
    for hour, share in zip(use.hours, use.shares, strict=True):
        running = (clock - 3600 * hour) % DAY.si < use.duration_s
        draw += running * share * use.daily_volume / use.duration_s
    return draw


def seasons(p: Parameters) -> tuple[Season, ...]:
    tank = Store(
        "tank",
        "the tank",
        p.initial_temp,
        replaces=("electricity", p.stored_worth),
        useful_above=p.cold_temp,
    )
    collector = Store("collector", "the collector and its pipes", 10.0)
    tracked = tuple(Tracked(name, 3.0) for name in UPPER_SENSORS)
    return (Season("year", (tank, collector), tracked=tracked, chores=chores(p.disinfection)),)


def indicators(kwh: Mapping[str, float]) -> dict[str, float | None]:
    """The two solar fractions of Prud'homme and Gillet 2001, and the share of the load short."""
    return {
        "solar_fraction_f1": ratio(kwh["solar"], kwh["load"] + kwh["loss"]),
        "solar_fraction_f2": ratio(kwh["solar"], kwh["load"]),
        "load_short_share": ratio(kwh["shortfall"], kwh["load"] + kwh["shortfall"]),
    }
