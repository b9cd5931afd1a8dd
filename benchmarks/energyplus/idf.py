"""The models and the weather that come with pyenergyplus, and an IDF as a list of objects."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pyenergyplus

from plant_io.errors import InputError

Idf = list[list[str]]
"""Each object is its type, followed by its fields."""

_DATA = Path(pyenergyplus.__file__).parent / "data"
URBANA = _DATA / "weather" / "USA_IL_University.of.Illinois-Willard.AP.725315_TMY3.epw"
CHICAGO = _DATA / "weather" / "USA_IL_Chicago-OHare.Intl.AP.725300_TMY3.epw"


def shipped(name: str) -> Idf:
    text = re.sub(r"!.*", "", (_DATA / "model" / f"{name}.idf").read_text(encoding="latin-1"))
    return [[field.strip() for field in each.split(",")] for each in text.split(";")[:-1]]


def every(objects: Idf, kind: str, name: str = "") -> Idf:
    """Those of a type whose names begin so."""
    return [each for each in objects if each[0] == kind and each[1].startswith(name)]


def reschedule(objects: Idf, users: Idf, old: str, new: str) -> None:
    """Give the `users` of a schedule a copy of it, which can then be set apart from the rest."""
    if not every(objects, "Schedule:Compact", new):
        (original,) = (each for each in every(objects, "Schedule:Compact") if each[1] == old)
        objects.append([original[0], new, *original[2:]])
    for fields in users:
        fields[2:] = [new if field == old else field for field in fields[2:]]


def as_text(objects: Iterable[Sequence[str]]) -> str:
    return "".join(",\n".join(fields) + ";\n" for fields in objects)


def utc_offset_s(weather: str, path: Path) -> float:
    location = weather.partition("\n")[0].split(",")
    if location[0].upper() != "LOCATION" or len(location) < 10:
        raise InputError(f"{path}: EnergyPlus reads only EPW files. Give one, gzipped or not.")
    return 3600 * float(location[8])


def run_period(first_midnight: float, days: float, rain_and_snow: bool) -> str:
    first = datetime.fromtimestamp(first_midnight, UTC)
    last = first + timedelta(days=days)
    wet = "Yes, Yes" if rain_and_snow else "No, No"
    return f"RunPeriod, Run, {first:%m, %d, %Y}, {last:%m, %d, %Y}, , No, No, No, {wet};\n"
