"""What drives the plant, what it stores, and how it is judged."""

from collections.abc import Mapping

from plants.components.ground_store import SECTORS, SHELLS
from plants.components.tilted_plane import plane_irradiance
from plants.expressions import ratio
from plants.family import Season, Sky, Store, Tracked
from plants.model import Array
from plants.seasonal_storage.parameters import Parameters


def inputs(p: Parameters, sky: Sky) -> dict[str, Array]:
    return {"irradiance": plane_irradiance(sky, p.tilt, p.azimuth), "temp_air": sky["temp_air"]}


def seasons(p: Parameters) -> tuple[Season, ...]:
    tank = Store("tank", "the tank", p.initial.tank, ("gas", p.worth.tank), p.houses.room_temp)
    ground = _ground_stores(p) if p.design.ground_store else []
    return (Season("year", (tank, *ground), tracked=(Tracked("tank_mean", 3.0),)),)


def _ground_stores(p: Parameters) -> list[Store]:
    zones = [
        (name, f"the ground's {name.removeprefix('ground_')} sector", p.worth.sectors)
        for name in SECTORS
    ]
    zones += [
        (name, f"the soil {low - 20} to {high - 20} m around the store", worth)
        for (name, (low, high)), worth in zip(SHELLS.items(), p.worth.soil, strict=True)
    ]
    return [
        Store(name, description, getattr(p.initial, name), ("gas", worth), seasonal=True)
        for name, description, worth in zones
    ]


def indicators(kwh: Mapping[str, float]) -> dict[str, float | None]:
    return {
        "heat_pump_cop": ratio(kwh["heat_pump_heat"], kwh["engine_gas"]),
        "collector_efficiency": ratio(kwh["collected"], kwh["sunlight"]),
        "boiler_share": ratio(kwh["boiler_heat"], kwh["demand"]),
        "ground_in_mwh": kwh["ground_in"] / 1e3,
        "ground_out_mwh": kwh["ground_out"] / 1e3,
        "ground_change_mwh": (kwh["ground_in"] - kwh["ground_out"] - kwh["ground_loss"]) / 1e3,
    }
