"""Figures of merit (Saraf 2015, appendix A-4)."""

from collections.abc import Mapping


def indicators(kwh: Mapping[str, float]) -> dict[str, float | None]:
    """Ratios of a run's energy totals; None where nothing was there to divide by."""
    made = kwh["heat_pump_heat"] + kwh["backup_heat"]
    own, spare = kwh["solar_power"], kwh["solar_power"] + kwh["export"]
    return {
        "seasonal_performance_factor": _ratio(made, kwh["electricity"] + own),
        "backup_share": _ratio(kwh["backup_heat"], made),
        "tank_loss_share": _ratio(kwh["tank_loss"], made + kwh["solar_yield"]),
        "solar_heat_used_share": _ratio(kwh["solar_yield"], kwh["solar_offer"]),
        "solar_power_used_share": _ratio(own, spare),
        "export_kwh": kwh["export"],
    }


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole > 1e-9 else None
