"""Parts of a plant that can be fitted alone, from what is measured at their boundary."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import casadi as ca
from pydantic import NonNegativeFloat

from plants import units
from plants.builder import ModelBuilder
from plants.components.water import DENSITY, Stream
from plants.expressions import Expr
from plants.model import Model, Resolution
from plants.settings import Settings
from plants.signals import Input, Sensor, Signal

P = TypeVar("P", bound=Settings)

INLET, OUTLET, WEIGHT = "inlet", "outlet", "weight"


@dataclass(frozen=True)
class Rig(Generic[P]):
    """One component on a `Bench`."""

    name: str
    build: Callable[[P], Model]
    fitted: tuple[str, ...]
    """Dotted paths of the parameters to fit, unless others are asked for."""


@dataclass(frozen=True)
class BlackBox:
    """A sensor whose value a model can take from a `StaticFit`."""

    output: str
    table: str
    """The dotted path of that fit among the parameters."""
    gains: Mapping[str, str]
    """By signal, the key of its gain."""
    note: str
    """What else it takes for the model to use the fit."""


class StaticFit(Settings):
    """Steady gains behind one lag. A subclass adds a gain for each input, in SI."""

    offset: float = 0.0
    """the steady output with every input at zero"""
    lag: NonNegativeFloat = 0.0
    """s; 0 takes the component's own"""


class Bench:
    """Feeds a component with a logged stream and weather. A litre counts as a kilogram."""

    def __init__(self, specific_heat: float) -> None:
        self.builder = builder = ModelBuilder(Resolution.COARSE)
        flow = builder.input(Input("flow", "Flow", units.CUBIC_METRE_PER_HOUR))
        inlet = builder.input(Input(INLET, "Inlet", units.CELSIUS))
        self.inflow = Stream(ca.fmax(flow, 0) * DENSITY * specific_heat, inlet)
        self.temp_air = builder.input(Input("temp_air", "Outdoor air", units.CELSIUS))

    def irradiance(self) -> Expr:
        signal = Input("irradiance", "Irradiance on the aperture", units.WATT_PER_SQUARE_METRE)
        return self.builder.input(signal)

    def finish(self, outflow: Stream) -> Model:
        """Errors weigh as the flow does, so that they are errors in heat."""
        self.builder.output(Sensor(OUTLET, "Outlet", units.CELSIUS, valid=(-60, 250)), outflow.temp)
        self.builder.output(Signal(WEIGHT, "Capacity rate"), outflow.capacity_rate)
        return self.builder.finish()
