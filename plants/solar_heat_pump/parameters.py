"""The numbers of the plant, from Le 1982 unless marked as assumed."""

from typing import Annotated, Self

import casadi as ca
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from plants.expressions import Expr
from plants.settings import Settings, Uncertain

_WATER = 4180.0
"""J/(kg K)"""
_CONDENSER_K = 293.15
"""The coldest at which the hot tank heats the house, where Carnot's limit is lowest."""


class House(Settings):
    loss_rate: Annotated[PositiveFloat, Uncertain()] = 205.57
    """W/K to outdoor air"""
    temp: float = Field(default=20.0, ge=5, le=30)
    """°C that its own thermostat holds"""
    loop_rate: PositiveFloat = 2055.6
    """W/K of the heating loop's greatest flow"""
    effectiveness: Annotated[float, Uncertain()] = Field(default=0.8, gt=0)
    """of the loop's heat exchanger"""

    @property
    def coupling(self) -> float:
        """W that the loop can deliver for each K by which a tank is above the rooms."""
        return self.effectiveness * self.loop_rate

    def load(self, temp_air: Expr) -> Expr:
        """W"""
        return self.loss_rate * ca.fmax(self.temp - temp_air, 0)

    def least_supply(self, temp_air: float) -> float:
        """°C in the hot tank that just spares the heater: the steady optimum (eq. 2.3-45)."""
        return self.temp + self.loss_rate * (self.temp - temp_air) / self.coupling


class HeatPump(Settings):
    max_power: PositiveFloat = 3800.0
    """W of electricity"""
    best_cop: Annotated[float, Uncertain()] = Field(default=3.5, gt=1)
    """with no lift"""
    max_lift: PositiveFloat = 45.0
    """K at which the COP has fallen to 1"""
    air_source: bool = True
    """it takes its heat from outdoor air whenever that is warmer than the cold tank"""

    @model_validator(mode="after")
    def _obeys_carnot(self) -> Self:
        # COP times lift is a parabola, which peaks half way to where the line reaches zero.
        lift = self.max_lift * self.best_cop / (self.best_cop - 1) / 2
        lift = min(lift, self.max_lift)
        if (cop := float(self.cop(lift))) > _CONDENSER_K / lift:
            raise ValueError(
                f"best_cop and max_lift give an impossible COP of {cop:.3g} at a lift of "
                f"{lift:.3g} K, above Carnot's limit of {_CONDENSER_K / lift:.3g}. Lower them"
            )
        return self

    def cop(self, lift: Expr) -> Expr:
        """A straight line (eq. 2.2-11), which ends at zero."""
        return ca.fmax(1 + (self.best_cop - 1) * (1 - lift / self.max_lift), 0)


class Collector(Settings):
    area: PositiveFloat = 100.0
    """m² that collect"""
    heat_removal: float = Field(default=0.9, gt=0, le=1)
    """factor; assumed"""
    absorbed: Annotated[PositiveFloat, Uncertain()] = 0.8
    """share of the irradiance; assumed"""
    loss_coefficient: Annotated[PositiveFloat, Uncertain()] = 3.333
    """W/(m² K) to the air"""
    tilt: float = Field(default=64.0, ge=0, le=90)
    """degrees from the horizontal"""
    azimuth: float = Field(default=180.0, ge=0, le=360)
    """degrees clockwise from north"""


class Tanks(Settings):
    mass_per_area: Annotated[PositiveFloat, Uncertain()] = 75.0
    """kg of water in each tank for each m² of collector"""
    loss_rate: Annotated[NonNegativeFloat, Uncertain()] = 2.778
    """W/K from each to outdoor air; assumed"""
    turnover_s: float = Field(default=1800.0, ge=60)
    """in which the mixing pump moves one tank's contents; assumed"""
    hot_initial: float = Field(default=25.0, ge=0, le=90)
    """°C at the start of a simulation"""
    cold_initial: float = Field(default=15.0, ge=-30, le=90)
    """°C, likewise"""
    hot_worth: float = Field(default=0.55, ge=0, le=1)
    """J of electricity that a J left in the hot tank spares"""
    cold_worth: float = Field(default=0.25, ge=0, le=1)
    """the same for the cold tank"""


class MapErrors(Settings):
    """The filter learns the first two from the tanks' temperatures."""

    level: float = Field(default=0.1, gt=0, le=0.2)
    """standard deviation of the COP, as a share of it"""
    bend: float = Field(default=0.5, gt=0, le=1)
    """the same of what the COP has beyond the straight line at `max_lift`"""
    turndown: float = Field(default=0.33, ge=0, le=1)
    """share of full power under which the COP falls; plans reach a smaller mean in spells"""


class Parameters(Settings):
    house: House = House()
    """Its heat loss and heating loop."""
    heat_pump: HeatPump = HeatPump()
    """It lifts heat from the cold tank to the hot one."""
    collector: Collector = Collector()
    """It heats the cold tank."""
    tanks: Tanks = Tanks()
    """The hot and the cold tank."""
    map_errors: MapErrors | None = None
    """How far the COP may be from its line. Without this table, plans take the line as it is."""

    @property
    def tank_capacity(self) -> float:
        """J/K of each."""
        return _WATER * self.tanks.mass_per_area * self.collector.area
