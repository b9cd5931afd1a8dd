"""Its machines and tanks, for the checks for faults that cost energy."""

from plants.machinery import Converter, Machinery
from plants.solar_heat_pump.parameters import Parameters


def machinery(p: Parameters) -> Machinery:
    heat_pump = Converter(
        "heat_pump",
        "Heat pump",
        "compressor",
        "electricity",
        heat={"condenser": 1.0},
        power={"compressor": 1.0},
        rated=p.heat_pump.max_power * p.heat_pump.best_cop,
        water="hot_tank",
    )
    return Machinery((heat_pump,))
