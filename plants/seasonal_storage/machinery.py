"""Its machines and tanks, for the checks for faults that cost energy."""

from plants.machinery import Converter, Machinery
from plants.seasonal_storage.parameters import Parameters
from plants.seasonal_storage.signals import TANK_SENSORS

_DESIGN_AIR = -10.0


def machinery(p: Parameters) -> Machinery:
    rated = p.houses.loss * (p.houses.room_temp - _DESIGN_AIR)  # neither has a rating of its own
    converters = (
        Converter(
            "heat_pump",
            "Heat pump",
            "compressor",
            "gas",
            heat={"heat_pump_heat": 1.0},
            power={"engine_gas": 1.0},
            rated=rated,
            water=TANK_SENSORS[-1],
            outside="brine",
        ),
        Converter(
            "boiler",
            "Boiler",
            "burner",
            "gas",
            heat={"boiler_heat": 1.0},
            power={"boiler_gas": 1.0},
            rated=rated,
            water="return_temp",
        ),
    )
    return Machinery(converters, stacks=(TANK_SENSORS,))
