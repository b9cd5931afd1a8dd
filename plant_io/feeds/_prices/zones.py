"""Picks one of a file's bidding zones, and never guesses."""

import re
import unicodedata
from collections.abc import Sequence

from plant_io.errors import InputError

_MOST_LISTED = 60


def chosen(names: Sequence[str], wanted: str | None) -> int:
    """The position of the one name that is `wanted`, or else that holds it."""
    short = [re.sub(r"\s*[(\[][^(\[]*wh[)\]].*", "", n[:200], flags=re.I) or n for n in names]
    if not wanted:
        if len(names) == 1:
            return 0
        raise InputError(
            f"there are prices for {len(names)} zones: {_listed(short)}. Choose one with "
            "--price-column, the tariff's price_column, or ?column= in a push."
        )
    part = _folded(wanted)
    same = [i for i, name in enumerate(short) if _folded(name) == part]
    found = same if len(same) == 1 else [i for i, name in enumerate(names) if part in _folded(name)]
    if not found:
        raise InputError(f"no zone is named {wanted[:60]!r}. Choose from: {_listed(short)}.")
    if len(found) > 1:
        fitting = _listed([short[i] for i in found])
        raise InputError(f"{wanted[:60]!r} fits several zones: {fitting}. Give more of one name.")
    return found[0]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _listed(names: Sequence[str]) -> str:
    more = ", ..." if len(names) > _MOST_LISTED else ""
    return ", ".join(name[:60] for name in names[:_MOST_LISTED]) + more
