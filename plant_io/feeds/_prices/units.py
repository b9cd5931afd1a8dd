"""The unit of a price, from the words that state it."""

import re
from dataclasses import dataclass

from plant_io.errors import InputError
from plant_io.feeds._multipliers import multiplier, plain

_SIGNS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "$": None, "kr": None, "": None}
_HUNDREDTHS = ("ct", "cts", "c", "¢", "cent", "cents", "eurct", "p", "pence", "rp", "øre", "öre")
_CURRENCIES = re.compile(
    "eur|usd|gbp|chf|sek|nok|dkk|pln|czk|huf|ron|bgn|try|cad|aud|nzd|jpy|cny|inr|brl|mxn|zar"
)
_PER_KWH = {"wh": 1e3, "kwh": 1.0, "mwh": 1e-3, "gwh": 1e-6}
_STATED = re.compile(r"([^\W\d]*|[€£$¢])\s*(?:/|\bper\b|\bpro\b|\s)\s*([kmg]?wh)\b")
_OTHER = re.compile(r"[(\[].*\w.*[)\]]|/|[€£$]|\b(eur|usd|gbp|ct|cents?)\b")


@dataclass(frozen=True)
class Unit:
    currency: str | None
    to_per_kwh: float


def stated_unit(text: str) -> Unit | None:
    """None if the text states no unit."""
    spelled = re.sub(r"\b(c|ct|cents?) ?[€$]|[€$] ?(?=c(t|ents?)?\b)(\w+)", "ct", plain(text))
    match = _STATED.search(spelled)
    if match and (scale := multiplier(spelled[: match.start()], spelled[match.end() :])):
        money, factor = match[1], scale * _PER_KWH[match[2]]
        if money in _HUNDREDTHS:
            return Unit(None, factor / 100)
        if _CURRENCIES.fullmatch(money):
            return Unit(money.upper(), factor)
        if money in _SIGNS or money == "price":
            return Unit(_SIGNS.get(money), factor)
    if match or _OTHER.search(spelled):
        raise InputError(f"the unit in {text[:60]!r} is unknown. Use one like EUR/MWh or ct/kWh.")
    return None
