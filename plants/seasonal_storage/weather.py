"""From the weather to the plant's inputs."""

from plants.family import Sky
from plants.model import Array
from plants.outdoors import sun_and_air
from plants.seasonal_storage.parameters import Parameters


def inputs(p: Parameters, sky: Sky) -> dict[str, Array]:
    return sun_and_air(sky, p.tilt, p.azimuth)
