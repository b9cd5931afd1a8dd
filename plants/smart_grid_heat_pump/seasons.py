"""The plant runs the same way all year."""

from plants.family import Season, Store
from plants.smart_grid_heat_pump.parameters import Parameters

_USUAL_AIR = 7.0
"""°C at which stored heat is valued: the rating point of air-source heat pumps."""


def seasons(p: Parameters) -> tuple[Season, ...]:
    machine = p.heat_pump
    upper, lower = (
        ("electricity", machine.inverse_cop(floor, _USUAL_AIR, machine.most_efficient_output))
        for floor in p.band.floors(_USUAL_AIR)
    )
    stores = (
        Store("upper", "the upper layer", p.band.upper_min + 4, upper),
        Store("lower", "the lower layer", p.band.upper_min + 2, lower),
        Store("building", "the building", 20.05, lower),
    )
    return (Season("year", stores),)
