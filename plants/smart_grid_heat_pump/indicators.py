"""Figures of merit (Saraf 2015, appendix A-4)."""

from collections.abc import Mapping

from plants.expressions import ratio


def indicators(kwh: Mapping[str, float]) -> dict[str, float | None]:
    """Ratios of a run's energy totals; None where nothing was there to divide by."""
    made = kwh["heat_pump_heat"] + kwh["backup_heat"]
    own, spare = kwh["solar_power"], kwh["solar_power"] + kwh["export"]
    return {
        "seasonal_performance_factor": ratio(made, kwh["electricity"] + own),
        "backup_share": ratio(kwh["backup_heat"], made),
        "tank_loss_share": ratio(kwh["tank_loss"], made + kwh["solar_yield"]),
        "solar_heat_used_share": ratio(kwh["solar_yield"], kwh["solar_offer"]),
        "solar_power_used_share": ratio(own, spare),
        "export_kwh": kwh["export"],
    }
