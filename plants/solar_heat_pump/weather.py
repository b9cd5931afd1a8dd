"""From the weather to the plant's inputs."""

from plants.family import Sky
from plants.model import Array
from plants.outdoors import sun_and_air
from plants.solar_heat_pump.parameters import Parameters


def inputs(p: Parameters, sky: Sky) -> dict[str, Array]:
    return sun_and_air(sky, p.collector.tilt, p.collector.azimuth)
