"""The numbers of the plant. Defaults describe the RSE plant in Milan (Rathod 2017)."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from plants.components.absorption_chiller import Chiller
from plants.components.air_handler import Building
from plants.components.identified_chiller import ChillerFits
from plants.components.pipe import Pipe
from plants.components.pressure import Circuit
from plants.components.tank import Tank
from plants.components.trough import Trough
from plants.settings import Settings


class Lengths(Settings):
    collector_to_tank: PositiveFloat = 10.0
    """m of hot pipe"""
    tank_to_chiller: PositiveFloat = 35.0
    """m of hot pipe"""
    chiller_to_collector: PositiveFloat = 45.0
    """m of hot pipe"""
    chiller_to_tank: PositiveFloat = 15.0
    """m of cold pipe"""
    tank_to_user: PositiveFloat = 40.0
    """m of cold pipe"""
    user_to_chiller: PositiveFloat = 55.0
    """m of cold pipe"""


class Cells(Settings):
    fine_length: float = Field(default=1.0, ge=0.1)
    """m of pipe or receiver in a cell of the simulator"""
    coarse_pipe_length: float = Field(default=20.0, ge=5)
    """m of pipe in a cell of the filter"""
    coarse_receiver_cells: int = Field(default=4, ge=1, le=30)
    """cells of the receiver in the filter"""


class Bursts(Settings):
    """Both defaults are assumed."""

    chilled_below: float = Field(default=12.0, ge=5, le=20)
    """°C under which the cold in the pipes counts as a reserve"""
    spell_s: float = Field(default=900.0, ge=60)
    """for which that reserve must last"""


class Parameters(Settings):
    variant: Literal["conserving", "identified"] = "conserving"
    """or "identified": the published fits for chiller and user, which do not conserve energy"""
    min_flow: PositiveFloat = 2.78e-4
    """m³/s, hot pump"""
    min_planned_flow: PositiveFloat = 3.34e-4
    """m³/s, the least that the steady planner asks for"""
    max_flow: PositiveFloat = 5.56e-4
    """m³/s, hot pump"""
    pump_energy: PositiveFloat = 5.4e5
    """J of electricity per m³ that the hot pump moves"""
    cold_flow: PositiveFloat = 7.9e-4
    """m³/s, distribution pump"""
    reserve: NonNegativeFloat = 500.0
    """W that plans keep in hand while the cold tank is bypassed"""
    reserve_share: NonNegativeFloat = 0.05
    """share of the demand that they keep in hand as well"""
    hot_tank_useful_from: float = 150.0
    """°C under which summer plans take the hot tank for empty; 0 lets them charge it from cold"""
    collector: Trough = Trough()
    """The parabolic troughs."""
    chiller: Chiller = Chiller()
    """The absorption chiller, which is a gas heater in winter."""
    identified: ChillerFits = ChillerFits()
    """Fits of the chiller's outlets, for variant = "identified"."""
    building: Building = Building()
    """Its demand for cooling and heating."""
    hot_tank: Tank = Tank(mass=750, surface=6, loss_coefficient=6)
    """The store between collector and chiller."""
    cold_tank: Tank = Tank(mass=1500, surface=19, loss_coefficient=2.8)
    """The store between chiller and building."""
    hot_pipe: Pipe = Pipe(diameter=0.025, flow_area=5e-4, loss_coefficient=7.2)
    """The pipes of the collector's circuit."""
    cold_pipe: Pipe = Pipe(diameter=0.03, flow_area=7e-4, loss_coefficient=0.5)
    """The pipes of the distribution circuit."""
    lengths: Lengths = Lengths()
    """Of each run of pipe."""
    hot_circuit: Circuit = Circuit(fill_pressure=12e5, expansion=1100, pump_head=1.2e5)
    """Pressure in the collector's circuit."""
    cold_circuit: Circuit = Circuit(fill_pressure=2e5, expansion=1500, pump_head=1e5)
    """Pressure in the distribution circuit."""
    cells: Cells = Cells()
    """How finely the models divide pipes and receiver."""
    bursts: Bursts | None = None
    """Lets summer plans rest the chiller on the pipes. Without it, a rest needs the cold tank."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.min_flow <= self.min_planned_flow < self.max_flow:
            raise ValueError("min_flow, min_planned_flow and max_flow must rise in that order")
        if self.chiller.gas_below >= self.chiller.hot_water_from:
            raise ValueError("chiller.gas_below must be under chiller.hot_water_from")
        return self
