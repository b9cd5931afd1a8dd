"""The plant runs the same way all year."""

from plants.components.ground_store import SECTORS, SHELLS
from plants.family import Season, Store, Tracked
from plants.seasonal_storage.parameters import Parameters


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
