"""From the weather and the clock to the plant's inputs."""

import numpy as np

from plants.family import Sky
from plants.model import Array
from plants.outdoors import sun_and_air
from plants.solar_hot_water.parameters import Parameters
from plants.units import DAY


def inputs(p: Parameters, sky: Sky) -> dict[str, Array]:
    return sun_and_air(sky, p.collector.tilt, p.collector.azimuth)


def usual_draw(p: Parameters, clock: Array) -> Array:
    """m³/s at the tap."""
    use, draw = p.use, np.zeros(np.shape(clock))
    for hour, share in zip(use.hours, use.shares, strict=True):
        running = (clock - 3600 * hour) % DAY.si < use.duration_s
        draw += running * share * use.daily_volume / use.duration_s
    return draw
