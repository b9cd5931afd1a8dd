"""Figures of merit (Rathod 2017, eq. 2.1 and 2.2)."""

from collections.abc import Mapping

from plants.expressions import ratio


def indicators(kwh: Mapping[str, float]) -> dict[str, float | None]:
    """Ratios of a run's energy totals; None where nothing was there to divide by."""
    delivered = kwh["cooling_delivered"] + kwh["heating_delivered"]
    solar = kwh["solar_drive"] + kwh["solar_heating"]
    return {
        "primary_energy_ratio": ratio(delivered, kwh["primary_energy"]),
        "solar_fraction": ratio(solar, solar + kwh["gas"]),
        "electric_cop": ratio(delivered, kwh["electricity"]),
        "thermal_cop": ratio(delivered, solar + kwh["gas"]),
    }
