"""Its machines and tanks, for the checks for faults that cost energy."""

from plants.components.absorption_chiller import GAS_HEATING_VALUE
from plants.machinery import Converter, Machinery
from plants.solar_cooling.parameters import Parameters


def machinery(p: Parameters) -> Machinery:
    """Solar heat that the chiller wastes counts as gas, which has to make up for it."""
    chiller = Converter(
        "chiller",
        "Chiller",
        "absorption",
        "gas",
        heat={"chiller_cooling": 1.0},
        power={"gas_flow": GAS_HEATING_VALUE, "solar_drive": 1.0},
        rated=p.chiller.capacity,
        water="chiller_cold_outlet",
        cools=True,
        running="chiller",
        diverted=(("chiller_source", 1, "chiller_cold_outlet"),),
        efficiency="chiller_efficiency",
    )
    burner = Converter(
        "burner",
        "Chiller's heater",
        "burner",
        "gas",
        heat={"heating_delivered": 1.0, "solar_heating": -1.0},
        power={"gas": 1.0},
        rated=p.chiller.heater_capacity,
        water="supply",
    )
    return Machinery((chiller, burner))
