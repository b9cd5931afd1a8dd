"""Tells by its content what a file holds."""

import re
import unicodedata
from typing import Literal

from plant_io.errors import InputError
from plant_io.feeds._grid import find_grid, with_whole_headings
from plant_io.feeds._json import is_json
from plant_io.feeds._numbers import parse_number
from plant_io.feeds._stamps import is_stamp
from plant_io.feeds._table import words
from plant_io.feeds._weather import tmy2

Kind = Literal["weather", "forecast", "prices", "draws", "log", "tags"]

_WEATHER_FILE = re.compile(
    r'\A\s*"?location"?[,;\t|]|^"?data periods|etrn \(w|gb\(n\)'
    r"|^ *[\d.-]+ +[\d.-]+ +[\d.-]+ m\b",
    re.IGNORECASE | re.MULTILINE,
)
_SUN = re.compile(r"\b(dni|ghi|direct normal|global (hori|psp|cmp?\d))")
_PLANT = re.compile(r"\b(flow|vf|pump|tank|valve|inlet|outlet|collector|supply|return|te out)\b")
_PRICE = re.compile(r"price|preis|prix|prezzo|precio|prijs|\b(eur|ct) [km]wh|^datum von$")
_INTERVAL = re.compile(r":\d\d ?[-\u2013] ?\d\d")  # markets stamp a row with its start and end
_DRAW = re.compile(r"draw|dhw|hot water|zapf|hourofyear|hour of year|^(profile|cycle)$")
_LONE_DRAW = re.compile(r"^(flow|volume|litres|liters)\b")
_HEAT = re.compile(r"energy|heat|wh$")
_WIDEST_OF_DRAWS = 6


def kind_of(text: str) -> Kind | None:
    """None for what is no series in time: it may be a tag list."""
    head = unicodedata.normalize("NFKC", text[: 2**17])
    if is_json(head) and not re.match(r"\s*\[[A-Za-z]", head):
        if re.search(r'"(inputs|outputs)"', head):
            return "weather"
        return "forecast" if re.search(r'"(hourly|minutely_15|dni|ghi)"', head) else "prices"
    if _WEATHER_FILE.search(head[:8000]) or tmy2.STATION.match(head[:1000]):
        return "weather"
    if _INTERVAL.search(head[:8000]) and _PRICE.search(head[:8000].lower()):
        return "prices"
    try:
        grid = find_grid(with_whole_headings(text))
    except InputError:
        return None
    names = grid.header.headings if grid.header else []
    texts = [cell for cell in grid.sample[0].cells[:50] if not is_stamp(cell)]
    if {"profile", "cycle"} & {*names} and _any(r"^(start|time)\b", names) and _any(_HEAT, names):
        return "draws"
    if _any(r"radiation|direct normal irradiance", names) and "utc_offset_seconds" in head:
        return "forecast"
    if _any(r"^(logical )?(address|adresse|register|offset|data ?type)\b", names):
        return None
    plant = _any(_PLANT, names)
    if _any(_SUN, names) and not plant:
        return "weather"
    if not plant and (_any(_PRICE, names) or re.search(r"(?i)/\s?[km]wh", head[:1000])):
        return "prices"
    numeric = sum(bool(re.match(r"[-+]?\d", cell)) for cell in grid.sample[0].cells)
    values = sum(parse_number(cell) is not None for cell in grid.sample[0].cells)
    # A column of remarks does not make a meter's flow into a plant's log.
    one_signal = values == 1 and sum(_any(_PLANT, [name]) for name in names) <= 1
    lone = (grid.width <= 2 or one_signal) and (
        _any(_LONE_DRAW, names) or len(texts) == grid.width == 1
    )
    if lone or (_any(_DRAW, names) and numeric <= _WIDEST_OF_DRAWS and not _any("tank", names)):
        return "draws"
    return "log" if len(texts) < len(grid.sample[0].cells[:50]) or numeric >= grid.width else None


def _any(pattern: str | re.Pattern[str], names: list[str]) -> bool:
    return any(re.search(pattern, words(name)) for name in names)
