"""Figures of merit."""

from collections.abc import Mapping

from plants.expressions import ratio


def indicators(kwh: Mapping[str, float]) -> dict[str, float | None]:
    """`load_saving` is the saving of Le 1982: the share of the load that is not bought."""
    return {
        "load_saving": ratio(kwh["load"] - kwh["electricity"], kwh["load"]),
        "heat_pump_cop": ratio(kwh["condenser"], kwh["compressor"]),
        "heater_share": ratio(kwh["heater"], kwh["load"]),
        "air_source_share": ratio(kwh["air_heat"], kwh["air_heat"] + kwh["tank_heat"]),
    }
