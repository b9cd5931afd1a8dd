"""What drives the plant, what it stores, and how it is judged."""

from collections.abc import Mapping

from plants.components.tilted_plane import plane_irradiance
from plants.expressions import ratio
from plants.family import Season, Sky, SteadyOption, Store, Tracked
from plants.model import Array
from plants.solar_heat_pump.parameters import Parameters


def inputs(p: Parameters, sky: Sky) -> dict[str, Array]:
    return {
        "irradiance": plane_irradiance(sky, p.collector.tilt, p.collector.azimuth),
        "temp_air": sky["temp_air"],
    }


def seasons(p: Parameters) -> tuple[Season, ...]:
    tanks, most = p.tanks, p.heat_pump.max_power
    stores = (
        Store("hot", "the hot tank", tanks.hot_initial, ("electricity", tanks.hot_worth)),
        Store("cold", "the cold tank", tanks.cold_initial, ("electricity", tanks.cold_worth)),
    )
    steady_options = (
        SteadyOption(
            "the heat pump", {"collecting": 1.0, "heat_pump": most / 2}, {"heat_pump": (0.0, most)}
        ),
        SteadyOption(
            "both tanks as one", {"collecting": 1.0, "mixing": 1.0}, {"collecting": (0.0, 1.0)}
        ),
    )
    tracked = Tracked("hot_tank", 0.5), Tracked("cold_tank", 3.0)
    return (Season("year", stores, tracked=tracked, steady_options=steady_options),)


def indicators(kwh: Mapping[str, float]) -> dict[str, float | None]:
    """`load_saving` is the saving of Le 1982: the share of the load that is not bought."""
    return {
        "load_saving": ratio(kwh["load"] - kwh["electricity"], kwh["load"]),
        "heat_pump_cop": ratio(kwh["condenser"], kwh["compressor"]),
        "heater_share": ratio(kwh["heater"], kwh["load"]),
        "air_source_share": ratio(kwh["air_heat"], kwh["air_heat"] + kwh["tank_heat"]),
    }
