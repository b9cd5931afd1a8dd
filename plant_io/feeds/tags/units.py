"""Units as tag lists spell them, and how they convert."""

import re
import unicodedata
from dataclasses import dataclass

from plant_io.feeds._conversions import FAHRENHEIT, KELVIN, KM_PER_H, MPH


@dataclass(frozen=True, slots=True)
class Measure:
    """A value in this unit is value * `size` + `zero` in its quantity's first unit."""

    quantity: str
    size: float = 1.0
    zero: float = 0.0


def _each(quantity: str, sizes: dict[str, float]) -> dict[str, Measure]:
    return {name: Measure(quantity, size) for key, size in sizes.items() for name in key.split()}


_MEASURES = {
    **_each("temperature", {"°c degc gradc celsius oc c": 1}),
    **dict.fromkeys(("°f", "degf"), Measure("temperature", *FAHRENHEIT)),
    **dict.fromkeys(("k", "kelvin"), Measure("temperature", *KELVIN)),
    **_each("pressure", {"bar barg": 1, "mbar hpa": 1e-3, "kpa": 0.01, "pa": 1e-5, "mpa": 10}),
    **_each("pressure", {"psi psig": 0.0689476}),
    **_each("flow", {"m3/h cbm/h nm3/h": 1, "m3/s": 3600, "l/h": 1e-3, "l/min lpm": 0.06}),
    **_each("flow", {"l/s": 3.6, "gpm": 0.2271247}),
    **_each("mass flow", {"kg/s": 1, "kg/min": 1 / 60, "kg/h": 1 / 3600, "t/h": 1 / 3.6}),
    **_each("power", {"kw": 1, "w": 1e-3, "mw": 1e3}),
    **_each("energy", {"kwh": 1, "wh": 1e-3, "mwh": 1e3}),
    **_each("irradiance", {"w/m2 w/qm": 1, "kw/m2": 1e3}),
    **_each("speed", {"m/s": 1, "km/h": KM_PER_H[0], "mph": MPH[0]}),
    **_each("rotation", {"rpm 1/min u/min": 1}),
    **_each("share", {"% percent prozent": 1, "‰": 0.1}),
    **_each("time", {"d": 1, "h": 1 / 24, "min": 1 / 1440, "s": 1 / 86400}),
    **_each("angle", {"° deg": 1}),
    **_each("frequency", {"hz": 1}),
}
_NUMBER = r"\d+(?:[.,]\d+)?"
_STEP = re.compile(r"(?:(0[.,]\d+|1/10+) ?[x*]? ?)?(.+?)(?: ?/ ?(10+)| ?[x*] ?(0[.,]\d+))?")
_BRACKETED = re.compile(r"[\[(]([^\[\]()]{1,20})[\])]")
_LOOSE = re.compile(r"(?<![^\s,;])(?:(?:0[.,]\d+|1/10+) ?)?(?:° )?[^\s,;]+")
_RANGE = re.compile(
    rf"([-+]?{_NUMBER}) ?(?:\.{{2,3}}|-|\u2013|bis|to) ?([-+]?{_NUMBER}) ?([^\s,;)\]]+)"
)
_LONGEST = 500


def measure(unit: str) -> Measure | None:
    plain = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower()
    return _MEASURES.get(re.sub(r"[\s^]", "", plain))


def unit_and_step(text: str) -> tuple[str, float | None]:
    """Split "0.1 °C", "1/10 °C" or "°C/10" into the unit and the worth of one count."""
    text = text.strip("[]() ")
    match = _STEP.fullmatch(text[:40])
    if match is None or measure(text) or not measure(match[2]):
        return text, None
    step = match[1] or match[4] or f"1/{match[3]}"
    return match[2], 1 / int(step[2:]) if "/" in step else float(step.replace(",", "."))


def stated_unit(comment: str) -> tuple[str, float | None]:
    """The unit that a comment names. A single letter counts only in brackets or after "in"."""
    comment = comment[:_LONGEST]
    marked = _BRACKETED.findall(comment) + re.findall(r"\bin (\S+)$", comment)
    loose = [word for word in _LOOSE.findall(comment) if word not in ("min", "Min", "MIN", "MW")]
    for text in marked + [word for word in loose if len(word) > 1 or word == "%"]:
        unit, step = unit_and_step(text)
        if measure(unit):
            return unit, step
    span = stated_range(comment)
    return (span[2] if span else ""), None


def stated_range(comment: str) -> tuple[float, float, str] | None:
    """The measuring range in a comment such as "4-20 mA, 0..16 bar"."""
    for low, high, unit in _RANGE.findall(comment[:_LONGEST]):
        if measure(unit):
            return float(low.replace(",", ".")), float(high.replace(",", ".")), unit
    return None
