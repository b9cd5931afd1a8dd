"""Its machines and tanks, for the checks for faults that cost energy."""

from plants.machinery import Backup, Converter, Machinery
from plants.smart_grid_heat_pump.parameters import Parameters

_REACH = 55.0
"""°C up to which any heat pump for hot water can heat."""


def machinery(p: Parameters) -> Machinery:
    heat_pump = Converter(
        "heat_pump",
        "Heat pump",
        "compressor",
        "electricity",
        heat={"heat_pump_heat": 1.0},
        power={"electric_power": 1.0},
        rated=p.heat_pump.max_output,
        water="lower",
        diverted=(("hot_water_heat", None, "upper"),),
    )
    backups = tuple(
        Backup(
            f"{name}_backup",
            f"Backup heater of the {name} layer",
            command=f"{name}_backup",
            heat=f"{name}_backup",
            rated=layer.backup,
            water=name,
            instead=(("heat_pump", _REACH),),
            on_meter_of="heat_pump",
        )
        for name, layer in (("upper", p.upper), ("lower", p.lower))
    )
    return Machinery((heat_pump,), backups, (("upper", "lower"),))
