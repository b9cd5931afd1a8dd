"""The sun on a fixed, tilted plane."""

import numpy as np

from plants.family import Sky
from plants.model import Array

_SOLAR_CONSTANT = 1361.0
"""W/m². It only weighs the sky's bright part, so its 3 % swing over the year does not matter."""


def plane_irradiance(sky: Sky, tilt: float, azimuth: float, albedo: float = 0.2) -> Array:
    """W/m² of beam, sky (Hay and Davies 1980) and ground. Degrees; azimuth 180 faces south."""
    from pvlib.irradiance import get_total_irradiance  # slow to import; checking a file needs none

    parts = get_total_irradiance(
        tilt,
        azimuth,
        sky["zenith"],
        sky["azimuth"],
        sky["dni"],
        sky["ghi"],
        sky["dhi"],
        dni_extra=_SOLAR_CONSTANT,
        albedo=albedo,
        model="haydavies",
    )
    total: Array = np.maximum(parts["poa_global"], 0.0)
    return total
