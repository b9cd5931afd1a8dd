"""The numbers of the plant, from van Delft 1989, section 3.3.2, where that gives them."""

from dataclasses import dataclass, fields, replace
from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from plants.components.engine_heat_pump import EngineHeatPump
from plants.components.ground_store import Soil
from plants.settings import Settings, Uncertain

SPECIFIC_HEAT = 4200.0
"""J/(kg K) of water and brine alike, as in the source."""

_Temperature = Annotated[float, Field(ge=0, le=95)]


@dataclass(frozen=True)
class Design:
    """What the configurations differ in. `Parameters` has the units."""

    collector_area: float
    collector_loss: float
    tank_mass: float
    heat_pump_size: float
    ground_store: bool


_DESIGNS = {
    "A": Design(1000.0, 15.0, 100e3, 60.0, ground_store=False),
    "B": Design(2500.0, 2.0, 400e3, 0.0, ground_store=True),
    "C": Design(1500.0, 5.0, 400e3, 60.0, ground_store=True),
}


class Houses(Settings):
    loss: Annotated[PositiveFloat, Uncertain()] = 22_222.0
    """W/K of all the houses"""
    room_temp: float = 20.0
    """°C indoors"""
    free_rise: NonNegativeFloat = 5.0
    """K that people, appliances and windows give"""
    radiators: PositiveFloat = 15_325.0
    """W/K from all radiators to the rooms"""
    flow: PositiveFloat = 7.1
    """kg/s through them"""


class Initial(Settings):
    """The filter's first guess too. The ground's are those of Greensboro on 15 February, after
    nine years under the rules.
    """

    tank: _Temperature = 34.0
    """°C at the start of a simulation, like all in this table"""
    ground_inner: _Temperature = 38.5
    """°C of the ground store's inner sector"""
    ground_middle: _Temperature = 38.0
    """°C of its middle sector"""
    ground_outer: _Temperature = 35.5
    """°C of its outer sector"""
    soil_1: _Temperature = 33.0
    """up to 2 m around and under the sectors"""
    soil_2: _Temperature = 29.0
    """2 to 5 m"""
    soil_3: _Temperature = 22.5
    """5 to 10 m"""
    soil_4: _Temperature = 13.0
    """10 to 30 m"""


class Worth(Settings):
    tank: float = Field(default=0.6, ge=0, le=2)
    """J of gas that a J left in the tank spares"""
    sectors: float = Field(default=0.35, ge=0, le=2)
    """likewise in the ground among the pipes"""
    soil: tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat, NonNegativeFloat] = (
        0.2,
        0.14,
        0.075,
        0.01,
    )
    """likewise in soil_1 to soil_4"""


class Parameters(Settings):
    configuration: Literal["A", "B", "C"] = "C"
    """A has no ground store, B no heat pump. To depart from one, add collector_area, \
collector_loss, tank_mass, heat_pump_size or ground_store"""
    collector_area: PositiveFloat | None = None
    """m² of collectors, in place of the configuration's"""
    collector_loss: PositiveFloat | None = None
    """W/(m² K) from them to the air, likewise"""
    tank_mass: float | None = Field(default=None, ge=5000)
    """kg of water in the tank, likewise"""
    heat_pump_size: NonNegativeFloat | None = None
    """in units of about 5 kW of output; 0 for none"""
    ground_store: bool | None = None
    """whether there is one"""
    optical_efficiency: Annotated[float, Uncertain()] = Field(default=0.8, gt=0, le=1)
    """share of the sun on the collectors that they absorb"""
    tilt: float = Field(default=45.0, ge=0, le=90)
    """degrees of the collectors from the horizontal"""
    azimuth: float = Field(default=180.0, ge=0, le=360)
    """degrees; 180 faces south"""
    tank_nodes: int = Field(default=6, ge=2, le=60)
    """mixed layers in the model of the tank"""
    boiler_efficiency: float = Field(default=0.8, gt=0, le=1.1)
    """heat over gas"""
    pump_coefficient: NonNegativeFloat = 27.0
    """W that a pump takes at 1 kg/s; it rises with the cube of the flow"""
    max_flow: float = Field(default=15.0, ge=5, le=25)
    """kg/s that a pump can move"""
    houses: Houses = Houses()
    """Their heat loss and radiators."""
    heat_pump: EngineHeatPump = EngineHeatPump()
    """The heat pump and its gas engine."""
    soil: Soil = Soil()
    """The ground of the seasonal store."""
    initial: Initial = Initial()
    """Temperatures at the start."""
    worth: Worth = Worth()
    """What heat that is left in a store counts for."""

    @property
    def design(self) -> Design:
        """The configuration, with whatever is given in its place."""
        given = {field.name: getattr(self, field.name) for field in fields(Design)}
        changes = {name: value for name, value in given.items() if value is not None}
        return replace(_DESIGNS[self.configuration], **changes)
