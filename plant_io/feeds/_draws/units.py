"""Units of drawn water, and how they become m³ at the reference temperature."""

import re
import unicodedata
from dataclasses import dataclass

TAP, MAINS = 45.0, 10.0
"""°C. Every draw is restated as the water at TAP that takes the same heat from MAINS."""
JOULES_PER_M3 = 1000.0 * 4186.0 * (TAP - MAINS)
EXAMPLES = "L/h, L/min, m3/h, kg/h, L, m3, kWh or kW"

_GALLON = 3.785411784e-3  # of the United States
_VOLUMES = {"l": 1e-3, "kg": 1e-3, "m3": 1.0, "gal": _GALLON}
_ENERGIES = {"j": 1.0, "kj": 1e3, "mj": 1e6, "wh": 3600.0, "kwh": 3.6e6, "mwh": 3.6e9}
_SECONDS = {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0}
_SECONDS |= {"second": 1.0, "minute": 60.0, "d": 86400.0, "day": 86400.0}
_SHORT = {
    "lpm": "l min",
    "lph": "l h",
    "gpm": "gal min",
    "w": "j s",
    "kw": "kj s",
    "gallons": "gal",
}


@dataclass(frozen=True)
class Unit:
    cubic_metres: float
    is_heat: bool
    per_s: float | None
    """The time that a flow is counted over; None for an amount in each row."""


def stated_unit(heading: str) -> Unit | None:
    """The unit that ends a heading such as `flow (L/min)` or `flow_l_per_min`."""
    plain = unicodedata.normalize("NFKC", heading[:200]).lower().replace("^", "")
    plain = re.sub(r"lit(re|er)s?", "l", plain)
    plain = re.sub(r"(?<![a-z0-9])([km])[ _](wh?|j)(?![a-z])", r"\1\2", plain)  # k_wh is not Wh
    tokens = [token for token in re.findall("[a-z0-9]+", plain) if token != "per"]
    if tokens and tokens[-1] in _SHORT:
        tokens = _SHORT[tokens[-1]].split()
    per_s = _SECONDS[tokens.pop()] if tokens and tokens[-1] in _SECONDS else None
    if tokens and tokens[-1] in _VOLUMES:
        return Unit(_VOLUMES[tokens[-1]], False, per_s)
    if tokens and tokens[-1] in _ENERGIES:
        return Unit(_ENERGIES[tokens[-1]] / JOULES_PER_M3, True, per_s)
    return None
