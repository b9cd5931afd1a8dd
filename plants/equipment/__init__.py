"""The types of equipment that a plant file can name. Each file has one, with all that it needs."""

from collections.abc import Mapping

from plants.equipment.absorption_chiller import AbsorptionChiller
from plants.equipment.air_handler import AirHandler
from plants.equipment.boiler import Boiler
from plants.equipment.chiller import Chiller
from plants.equipment.circuit import Circuit
from plants.equipment.heat_pump import HeatPump
from plants.equipment.heater import Heater
from plants.equipment.hot_water import HotWater
from plants.equipment.load import Load
from plants.equipment.node import Header, Tank
from plants.equipment.piece import Piece
from plants.equipment.solar import Collector, Photovoltaics
from plants.equipment.tower import Tower
from plants.equipment.zone import Zone

TYPES: Mapping[str, type[Piece]] = {
    str(kind.model_fields["type"].default): kind
    for kind in (
        *(Zone, Circuit, AirHandler, Load, Tank, Header, HotWater),
        *(HeatPump, Chiller, AbsorptionChiller, Boiler, Heater, Tower, Collector, Photovoltaics),
    )
}
"""By `type`, in the order in which their defaults follow from each other."""
