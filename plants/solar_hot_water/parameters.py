"""The numbers of the plant. Prud'homme and Gillet 2001 give only the elements' ratings."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from plants.components.flat_collector import FlatPlate
from plants.components.mantle import Jacket
from plants.components.stratified_tank import Vessel
from plants.settings import Settings, Uncertain

_Hour = Annotated[float, Field(ge=0, lt=24)]


class Heater(Settings):
    switching: Literal["continuous", "on-off"] = "continuous"
    """or "on-off", for elements behind relays"""
    long: PositiveFloat = 1500.0
    """W of the long element as a part of the segmented heater"""
    medium: PositiveFloat = 1000.0
    """W of the medium element"""
    short: PositiveFloat = 500.0
    """W of the short element"""
    single: PositiveFloat = 3000.0
    """W of the long element in the conventional kit; no less than `long`"""

    @model_validator(mode="after")
    def _single_covers_long(self) -> Self:
        if self.single < self.long:
            raise ValueError("single must be at least long; make them equal if there is no kit")
        return self


class Loop(Settings):
    specific_heat: PositiveFloat = 3800.0
    """J/(kg K) of the collector's fluid"""
    max_flow: PositiveFloat = 0.05
    """kg/s at the pump's full speed"""
    rated_flow: PositiveFloat = 0.03
    """kg/s at which its power is known"""
    rated_power: NonNegativeFloat = 30.0
    """W that the pump takes at `rated_flow`; it rises with the cube of the flow"""
    pipe_mass: PositiveFloat = 1.0
    """kg of fluid in each of the four pipes"""
    pipe_loss: Annotated[NonNegativeFloat, Uncertain()] = 1.0
    """W/K from each"""


class Use(Settings):
    """What is drawn until the plant has learned better, and in simulations without a file."""

    daily_volume: NonNegativeFloat = 0.376
    """m³ at the tap"""
    hours: tuple[_Hour, ...] = (7.0, 12.0, 19.0)
    """local hours at which draws begin"""
    shares: tuple[NonNegativeFloat, ...] = (0.4, 0.2, 0.4)
    """of the day's volume in each"""
    duration_s: float = Field(default=900.0, ge=60, le=86400)
    """of each"""

    @model_validator(mode="after")
    def _shares_make_a_day(self) -> Self:
        if len(self.shares) != len(self.hours) or abs(sum(self.shares) - 1) > 1e-6:
            raise ValueError("give one share for each of the hours, and make them add up to 1")
        return self


class Disinfection(Settings):
    enabled: bool = True
    """if not, the timer stays at zero"""
    temp: float = Field(default=60.0, ge=55, le=75)
    """°C that the three upper sensors must reach; keep the interlock above it"""
    hold_s: float = Field(default=900.0, ge=60)
    """for which they must stay there"""
    due_s: float = Field(default=6.5 * 86400, ge=86400)
    """after the last one, by which a plan has it done; keep the interlock later"""
    stirring_flow: NonNegativeFloat = 0.05
    """kg/s of the shunt pump that evens out the heated volume from a day before that"""


class Parameters(Settings):
    tap_temp: float = Field(default=45.0, ge=35, le=60)
    """°C that the mixing valve delivers"""
    cold_temp: float = Field(default=10.0, ge=0, le=30)
    """°C of the mains water"""
    room_temp: float = 18.0
    """°C around the tank"""
    max_draw: PositiveFloat = 5e-4
    """m³/s that the taps can take"""
    initial_temp: float = Field(default=50.0, ge=0, le=90)
    """°C in the tank at the start of a simulation"""
    stored_worth: float = Field(default=0.8, ge=0, le=1)
    """J of electricity that a J in the tank spares; the rest leaks or displaces solar heat"""
    tank: Vessel = Vessel(mass=400, node_loss=0.35)
    """The stratified store of hot water."""
    mantle: Jacket = Jacket()
    """The jacket through which the collector's fluid heats the tank."""
    collector: FlatPlate = FlatPlate()
    """The flat-plate collector."""
    loop: Loop = Loop()
    """The pump, pipes and fluid between collector and mantle."""
    heater: Heater = Heater()
    """The electric elements."""
    use: Use = Use()
    """The usual draws."""
    disinfection: Disinfection = Disinfection()
    """The regular heating against Legionella."""
