"""Units of drawn water, and how they become m³ at the reference temperature."""

import re
from dataclasses import dataclass

from plant_io.feeds._multipliers import multiplier, plain

TAP, MAINS = 45.0, 10.0
"""°C. Every draw is restated as the water at TAP that takes the same heat from MAINS."""
JOULES_PER_M3 = 1000.0 * 4186.0 * (TAP - MAINS)
EXAMPLES = "L/h, L/min, m3/h, kg/h, L, m3, kWh or kW"

_GALLON = 3.785411784e-3  # of the United States
_VOLUMES = {"l": 1e-3, "kg": 1e-3, "m3": 1.0, "gal": _GALLON, "ukgal": 4.54609e-3, "ml": 1e-6}
_IMPERIAL = re.compile(r"\b(uk|imp|imperial|british)\b\.?")
_ENERGIES = {"j": 1.0, "kj": 1e3, "mj": 1e6, "wh": 3600.0, "kwh": 3.6e6, "mwh": 3.6e9}
_SECONDS = {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0}
_SECONDS |= {"second": 1.0, "minute": 60.0, "d": 86400.0, "day": 86400.0}
_SHORT = {
    "lpm": "l min",
    "lph": "l h",
    "gpm": "gal min",
    "w": "j s",
    "kw": "kj s",
    "igpm": "ukgal min",
}


@dataclass(frozen=True)
class Unit:
    cubic_metres: float
    is_heat: bool
    per_s: float | None
    """The time that a flow is counted over; None for an amount in each row."""


def stated_unit(heading: str) -> Unit | None:
    """The unit that ends a heading such as `flow (L/min)` or `flow_l_per_min`."""
    text = re.sub(r"lit(re|er)s?", "l", plain(heading))
    text = re.sub(r"(?<![a-z0-9])([km]) (wh?|j)(?![a-z])", r"\1\2", text)  # k_wh is not Wh
    gallon = "ukgal" if _IMPERIAL.search(text) else "gal"
    text = re.sub(r"\b(us|per)\b|\(\W*\)", " ", _IMPERIAL.sub("", text))
    text = re.sub(r"\bgal(lon)?s?\b", "gal", text)
    found = list(re.finditer(r"[a-z][a-z0-9]*|\d+", text))
    tokens = [(word, at.start()) for at in found for word in _SHORT.get(at[0], at[0]).split()]
    per_s = _SECONDS[tokens.pop()[0]] if tokens and tokens[-1][0] in _SECONDS else None
    name, start = tokens[-1] if tokens else ("", 0)
    if (scale := multiplier(text[:start], "")) is None:
        return None
    if name in _VOLUMES:
        return Unit(scale * _VOLUMES[gallon if name == "gal" else name], False, per_s)
    if name in _ENERGIES:
        return Unit(scale * _ENERGIES[name] / JOULES_PER_M3, True, per_s)
    return None
