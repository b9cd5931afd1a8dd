"""Figures of merit."""

from collections.abc import Mapping

from plants.expressions import ratio


def indicators(kwh: Mapping[str, float]) -> dict[str, float | None]:
    """The two solar fractions of Prud'homme and Gillet 2001, and the share of the load short."""
    return {
        "solar_fraction_f1": ratio(kwh["solar"], kwh["load"] + kwh["loss"]),
        "solar_fraction_f2": ratio(kwh["solar"], kwh["load"]),
        "load_short_share": ratio(kwh["shortfall"], kwh["load"] + kwh["shortfall"]),
    }
