"""The numbers of the plant. Defaults describe a house of six flats in Potsdam (Saraf 2015)."""

from typing import Annotated, Self

import casadi as ca
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from plants.components.air_heat_pump import AirHeatPump
from plants.components.water import VOLUMETRIC_HEAT
from plants.expressions import Expr
from plants.settings import Settings, Uncertain


class Layer(Settings):
    heat_capacity: Annotated[PositiveFloat, Uncertain()]
    """J/K of the layer"""
    loss_rate: Annotated[NonNegativeFloat, Uncertain()]
    """W/K to the plant room"""
    backup: PositiveFloat = 5000.0
    """W of its electric heater"""


class Building(Settings):
    heat_capacity: Annotated[PositiveFloat, Uncertain()] = 264.6e6
    """J/K of the whole building"""
    loss_rate: Annotated[NonNegativeFloat, Uncertain()] = 480.0
    """W of load for each K that the air is under `heating_below`"""
    heating_below: float = 15.0
    """°C of outdoor air"""
    max_heating: PositiveFloat = 40000.0
    """W that the heating circuit can deliver"""

    def load(self, air: Expr) -> Expr:
        return self.loss_rate * ca.fmax(self.heating_below - air, 0)


class Rooms(Settings):
    """Defaults are those of a network's zone."""

    floor_area: PositiveFloat = 480.0
    """m² that are heated"""
    air_capacity: Annotated[PositiveFloat, Uncertain()] = 12e3
    """J/K of air and furniture for each m²; the rest of `building.heat_capacity` is mass"""
    coupling: Annotated[PositiveFloat, Uncertain()] = 9.2
    """W/K between air and mass for each m²"""
    aperture: Annotated[NonNegativeFloat, Uncertain()] = 0.02
    """W that each m² gains for each W/m² of sun on the roof"""
    usual: float = Field(default=20.0, ge=5, le=26)
    """°C of the rooms at which the load without sun is that of `[parameters.building]`"""


_Spread = Annotated[float, Field(ge=0, le=0.2)]


class MapErrors(Settings):
    """Standard deviations, as shares of its power. The filter learns each that is not zero."""

    level: _Spread = 0.1
    """at any operating point"""
    by_water: _Spread = 0.1
    """for 10 K of warmer water"""
    by_air: _Spread = 0.05
    """for 10 K of warmer air"""
    by_load: _Spread = 0.1
    """from no load to full"""
    in_frost: _Spread = 0.1
    """in air under 2 °C, fading out by 7 °C"""


class HotWater(Settings):
    cold: float = 15.0
    """°C of the mains"""
    tap: float = 45.0
    """°C at which draws are counted"""
    base: NonNegativeFloat = 400.0
    """W that are usually drawn outside the peak hours"""
    peak: NonNegativeFloat = 2800.0
    """W in the peak hours"""
    peak_hours: tuple[Annotated[int, Field(ge=0, le=23)], ...] = (6, 7, 8, 18, 19, 20)
    """of local time"""

    @property
    def heat_per_volume(self) -> float:
        """J/m³ at the tap."""
        return VOLUMETRIC_HEAT * (self.tap - self.cold)

    def upper_share(self, upper: Expr, lower: Expr) -> Expr:
        """Of a draw's heat; the lower layer has preheated the rest (eq. A-2)."""
        return ca.fmax(upper - lower, 0) / ca.fmax(upper - self.cold, 1)


class Band(Settings):
    """The temperatures between which the tank is kept (eq. 3-20 to 3-28)."""

    curve_at_zero: float = 46.316
    """°C that the heating needs in air of 0 °C"""
    curve_slope: float = -1.12
    """K per K of outdoor air"""
    curve_bend: float = -0.0106
    """K per K² of outdoor air"""
    lower_min: float = 30.0
    """°C, or the heating curve if that is higher"""
    lower_max: float = 60.0
    """°C, likewise"""
    upper_min: float = 50.0
    """°C that the rules keep; plans keep the limit `hot_water_min`"""
    upper_max: float = 62.0
    """°C that the upper layer may reach"""
    upper_max_in_sun: float = 72.0
    """°C while the collector offers more than is drawn"""

    def curve(self, air: Expr) -> Expr:
        return self.curve_at_zero + self.curve_slope * air + self.curve_bend * air**2

    def floors(self, air: Expr) -> tuple[Expr, Expr]:
        """Of the upper and the lower layer."""
        lower = ca.fmax(self.curve(air), self.lower_min)
        return ca.fmax(lower, self.upper_min), lower

    def ceilings(self, air: Expr, sunny: Expr) -> tuple[Expr, Expr]:
        upper = self.upper_max + sunny * (self.upper_max_in_sun - self.upper_max)
        return ca.fmax(self.curve(air), upper), ca.fmax(self.curve(air), self.lower_max)

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if not self.lower_min < self.lower_max <= self.upper_max:
            raise ValueError("lower_min, lower_max and upper_max must rise in that order")
        if not self.upper_min < self.upper_max <= self.upper_max_in_sun:
            raise ValueError("upper_min, upper_max and upper_max_in_sun must rise in that order")
        return self


class Roof(Settings):
    tilt: float = Field(default=35.0, ge=0, le=90)
    """degrees from the horizontal"""
    azimuth: float = Field(default=180.0, ge=0, le=360)
    """degrees clockwise from north"""
    collector_area: NonNegativeFloat = 15.0
    """m² of thermal collector"""
    collector_efficiency: Annotated[float, Uncertain()] = Field(default=0.5, gt=0, le=1)
    """share of the sunlight that reaches the tank"""
    peak_power: NonNegativeFloat = 10000.0
    """W of photovoltaics at 1000 W/m²"""
    performance_ratio: Annotated[float, Uncertain()] = Field(default=0.85, gt=0, le=1)
    """share of that which reaches the meter"""
    household: NonNegativeFloat = 1500.0
    """W that the flats use first"""

    def heat(self, irradiance: Expr) -> Expr:
        """W that the collector offers."""
        return self.collector_area * self.collector_efficiency * ca.fmax(irradiance, 0)

    def spare_power(self, irradiance: Expr) -> Expr:
        made = self.peak_power * self.performance_ratio * irradiance / 1000
        return ca.fmax(made - self.household, 0)


class Window(Settings):
    """Hours of each day in which the grid operator limits the plant."""

    start: float = Field(ge=0, lt=24)
    """hour of local time, such as 17.5"""
    end: float = Field(ge=0, le=24)
    """at or before `start`, it is on the next day"""
    limit: NonNegativeFloat = 0.0
    """W from the grid; 0 blocks the heat pump and the heaters"""


class Grid(Settings):
    connection: PositiveFloat = 30000.0
    """W that the plant may take outside the windows"""
    windows: tuple[Window, ...] = ()
    """such as [{ start = 17, end = 19, limit = 4200 }], in local hours and W; 0 W blocks"""


class Parameters(Settings):
    plant_room: float = 20.0
    """°C around the tank"""
    heat_pump: AirHeatPump = AirHeatPump()
    """The air-source heat pump."""
    upper: Layer = Layer(heat_capacity=3698798.4, loss_rate=3.024)
    """The tank's upper layer, for hot water."""
    lower: Layer = Layer(heat_capacity=8630529.6, loss_rate=7.056)
    """The tank's lower layer, for space heating."""
    band: Band = Band()
    """The heating curve and the tank's bounds."""
    building: Building = Building()
    """Its heat load and thermal mass."""
    hot_water: HotWater = HotWater()
    """The usual draws."""
    roof: Roof = Roof()
    """The solar collector and the photovoltaics."""
    grid: Grid = Grid()
    """What the grid allows."""
    rooms: Rooms | None = None
    """The rooms' air apart from the mass. Without this table, the building is one store."""
    map_errors: MapErrors | None = None
    """How far the heat pump may be from its fits. Without it, plans take them as they are."""

    @model_validator(mode="after")
    def _leaves_a_mass(self) -> Self:
        rooms = self.rooms
        if rooms and rooms.floor_area * rooms.air_capacity > self.building.heat_capacity / 2:
            raise ValueError(
                "rooms.floor_area times rooms.air_capacity is over half of building.heat_capacity, "
                "which includes the mass. Check those three"
            )
        return self

    @model_validator(mode="after")
    def _heats_the_water(self) -> Self:
        if not self.hot_water.cold < self.hot_water.tap <= self.band.upper_min:
            raise ValueError("hot_water.cold, hot_water.tap and band.upper_min must rise")
        return self
