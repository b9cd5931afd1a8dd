"""Figures of merit."""

from collections.abc import Mapping

from plants.expressions import ratio


def indicators(kwh: Mapping[str, float]) -> dict[str, float | None]:
    return {
        "heat_pump_cop": ratio(kwh["heat_pump_heat"], kwh["engine_gas"]),
        "collector_efficiency": ratio(kwh["collected"], kwh["sunlight"]),
        "boiler_share": ratio(kwh["boiler_heat"], kwh["demand"]),
        "ground_in_mwh": kwh["ground_in"] / 1e3,
        "ground_out_mwh": kwh["ground_out"] / 1e3,
        "ground_change_mwh": (kwh["ground_in"] - kwh["ground_out"] - kwh["ground_loss"]) / 1e3,
    }
