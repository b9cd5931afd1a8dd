"""A forecast's numbers in W/m², °C and m/s."""

import re

import numpy as np

from plant_io.errors import InputError
from plant_io.feeds._forecast.layouts import Quantity
from plant_io.feeds._numbers import Floats
from plant_io.feeds._weather_units import converted, stated_unit

_SUN_RANGE = (-20.0, 1500.0, "W/m²")
_RANGES = {"temp_air": (-70.0, 58.0, "°C"), "wind_speed": (0.0, 75.0, "m/s")}
_MISSING_MARK = re.compile(r"-(99+|7999)([.,][09]+)?|9999([.,][09]+)?")
_MOST_KW = 1.5
_STRAY_VALUES = 3


def in_our_units(name: str, given: Quantity, times: Floats, notes: list[str]) -> Floats:
    """NaN where a value is missing."""
    column, (low, high, ours) = given.column, _RANGES.get(name, _SUN_RANGE)
    values = column.numbers()
    values[[bool(_MISSING_MARK.fullmatch(cell)) for cell in column.cells]] = np.nan
    known = values[~np.isnan(values)]
    if unit := stated_unit(name, column.name, given.unit):
        values = converted(values, unit, times, column.name, notes)
    elif name == "temp_air" and known.size and 200 < known.min() <= known.max() < 335:
        notes.append(f"{column.name} is taken as kelvin.")
        values = values - 273.15
    if (wrong := (values < low) | (values > high)).any():
        raise column.fault(
            int(wrong.argmax()),
            f"outside {low:g} to {high:g} {ours}. Correct it, or state its unit.",
        )
    return values if name == "temp_air" else np.maximum(values, 0.0)


def require_watts(name: str, values: Floats, zenith: Floats) -> None:
    """With the sun well up, the darkest overcast gives more than 1.5 W/m², but may give no beam."""
    brightest, is_beam = float(values.max()), name in ("dni", "beam")
    in_kilowatts = brightest > 0 and np.count_nonzero(values) > _STRAY_VALUES
    if brightest <= _MOST_KW and zenith.min() < 75 and (in_kilowatts or not is_beam):
        raise InputError(
            f"{name} never passes {brightest:g} W/m², even by day. Give it in W/m², "
            "or state its unit."
        )
