"""What the plant is told, what acts on it, and its instruments (Rathod 2017, table 2.2)."""

from itertools import permutations

import numpy as np

from plants import units
from plants.builder import ModelBuilder
from plants.components.absorption_chiller import GAS_HEATING_VALUE
from plants.components.pressure import Circuit
from plants.components.trough import DEFOCUS, end_loss_factor
from plants.expressions import Expr
from plants.family import Sky
from plants.model import Array
from plants.ranges import up_to
from plants.signals import Command, Input, RedundantSensor, Sensor
from plants.solar_cooling.parameters import Parameters

_OFF_ON = ("off", "on")

_HOT_FLOWS, _COLD_FLOWS = ("hot_flow", 2e-4), ("cold_flow", 4e-4)
_HOT_PIPES = (("collector_outlet", "hot_tank_inlet"), ("chiller_hot_outlet", "collector_inlet"))
_COLD_PIPES = (
    ("chiller_cold_outlet", "cold_tank_inlet"),
    ("cold_tank_outlet", "supply"),
    ("user_return", "chiller_cold_inlet"),
)
_REDUNDANT = {
    **{
        a: RedundantSensor(b, 10, 6, (_HOT_FLOWS,))
        for ends in _HOT_PIPES
        for a, b in permutations(ends)
    },
    **{
        a: RedundantSensor(b, 2, 1.5, (_COLD_FLOWS,))
        for ends in _COLD_PIPES
        for a, b in permutations(ends)
    },
    "hot_tank": RedundantSensor(
        "hot_tank_outlet", 10, 4, (_HOT_FLOWS, ("hot_tank_valve_position", 0.99))
    ),
    "cold_tank": RedundantSensor(
        "cold_tank_outlet", 2, 1.5, (_COLD_FLOWS, ("cold_tank_valve_position", 0.99))
    ),
    "hot_pressure": RedundantSensor("hot_tank_pressure", 2e5, provided=(_HOT_FLOWS,)),
    "cold_pressure": RedundantSensor("supply_pressure", 0.7e5, provided=(_COLD_FLOWS,)),
}
_OTHER_LOADS = 0.1
"""W of electricity for each W of the chiller's capacity."""
_TANK_RATE, _PIPE_RATE = 1.0, 20.0
"""K/s. A pipe's thermometer sees a whole front pass when a pump starts or a valve turns."""
_DAWN_ZENITH = 93.0
"""A quarter of an hour or so before sunrise."""


class Commands:
    """Declares the commands and holds their symbols."""

    def __init__(self, builder: ModelBuilder, p: Parameters) -> None:
        self.pump_flow = builder.command(
            Command(
                "pump_flow",
                "Hot pump P001",
                units.CUBIC_METRE_PER_HOUR,
                low=p.min_flow,
                high=p.max_flow,
                off=0.0,
                travel_s=10,
                feedback="hot_flow",
            )
        )
        positions = ("track", "defocus", "stow")
        self.collector = builder.command(
            Command("collector", "Collector", choices=positions, rest=DEFOCUS, travel_s=20)
        )
        self.hot_tank_valve = _valve(builder, "hot_tank_valve", "CV002, through the hot tank")
        self.chiller_valve = _valve(builder, "chiller_valve", "CV003, through the chiller")
        self.cold_tank_valve = _valve(builder, "cold_tank_valve", "CV301, through the cold tank")
        self.winter_valve = _valve(builder, "winter_valve", "CV004, solar heat to the cold tank")
        self.chiller = builder.command(Command("chiller", "Chiller", choices=_OFF_ON))
        self.heating = builder.command(
            Command("chiller_duty", "Chiller duty", choices=("cooling", "heating"))
        )
        self.chilled_setpoint = builder.command(
            Command(
                "chilled_setpoint", "Chilled water setpoint", units.CELSIUS, low=5, high=14, rest=7
            )
        )
        self.heating_setpoint = builder.command(
            Command("heating_setpoint", "Heating setpoint", units.CELSIUS, low=50, high=70, rest=57)
        )
        self.cold_pump = builder.command(
            Command("cold_pump", "Distribution pump", choices=_OFF_ON, travel_s=5)
        )


class Outside:
    """Declares the inputs, with their sensors, and holds their symbols."""

    def __init__(self, builder: ModelBuilder, p: Parameters) -> None:
        beam = "irradiance", "Beam on the tracked aperture", units.WATT_PER_SQUARE_METRE
        self.irradiance = builder.measured(
            Input(*beam, swing=300, grain=25), relative_noise=0.02, valid=(-50, 1500)
        )
        air = Input("temp_air", "Outdoor air", units.CELSIUS, default=20, swing=1, grain=0.5)
        self.temp_air = builder.measured(air, noise=0.1, valid=(-60, 60))
        wind = Input("wind_speed", "Wind", units.METRE_PER_SECOND)
        builder.measured(wind, relative_noise=0.02, valid=(-1, 80))
        self.mains = builder.measured(
            Input("mains", "Mains", choices=("lost", "present"), default=1)
        )
        self.stow_offset = builder.measured(
            Input("stow_offset", "Sun's angle from the stow position", units.DEGREE, default=90),
            valid=(-360, 360),
        )
        self.lit_share = builder.input(
            Input("lit_share", "Lit share of the receiver", default=1, grain=0.02)
        )
        sun_up = "daylight", "The sun is up, or about to be"
        self.daylight = builder.input(Input(*sun_up, default=1, grain=0 if p.bursts else 0.25))
        self.hot_tightness = builder.input(
            Input("hot_tightness", "Share of the hot circuit's pressure left", default=1)
        )
        self.cold_tightness = builder.input(
            Input("cold_tightness", "Share of the distribution pressure left", default=1)
        )


def thermometer(name: str, description: str, model_error: float | None) -> Sensor:
    return Sensor(
        name,
        description,
        units.CELSIUS,
        noise=0.1,
        model_error=model_error,
        valid=(-40, 300),
        max_rate=_TANK_RATE if name.endswith("_tank") else _PIPE_RATE,
        twin=_REDUNDANT.get(name),
    )


def gauge(name: str, description: str, circuit: Circuit) -> Sensor:
    valid = -1e5, max(25e5, 1.5 * (circuit.fill_pressure + circuit.pump_head))
    return Sensor(name, description, units.BAR, noise=2e3, valid=valid, twin=_REDUNDANT.get(name))


def flow_meter(name: str, description: str, most: float) -> Sensor:
    unit = units.CUBIC_METRE_PER_HOUR
    proves = ("cold_pump", _COLD_FLOWS[1]) if name == "cold_flow" else None
    return Sensor(name, description, unit, relative_noise=0.0065, valid=up_to(most), proves=proves)


def gas_meter(p: Parameters) -> Sensor:
    chiller, unit = p.chiller, units.NORMAL_CUBIC_METRE_PER_HOUR
    burner = max(
        chiller.capacity / chiller.cop, chiller.heater_capacity / chiller.heater_efficiency
    )
    valid, error = up_to(burner / GAS_HEATING_VALUE), unit.to_si(0.05)
    return Sensor("gas_flow", "Gas", unit, relative_noise=0.005, model_error=error, valid=valid)


def electricity_meter(p: Parameters) -> Sensor:
    chiller = p.chiller
    rejected = chiller.capacity * (1 + 1 / chiller.cop)
    most = p.pump_energy * p.max_flow + chiller.standing_power + chiller.tower_power * rejected
    # The meter may also see machines that the model leaves out, such as the distribution pump.
    valid = up_to(most + _OTHER_LOADS * chiller.capacity)
    named = "electric_power", "Electric power", units.KILOWATT
    return Sensor(*named, relative_noise=0.01, valid=valid)


def _valve(builder: ModelBuilder, name: str, description: str) -> Expr:
    position = Sensor(
        f"{name}_position", f"Position of {description}", units.PERCENT, valid=(-0.05, 1.05)
    )
    opening = builder.command(
        Command(name, description, units.PERCENT, travel_s=30, feedback=position.name)
    )
    builder.output(position, opening)
    return opening


def tracking(sky: Sky) -> tuple[Array, Array]:
    """The beam's angle of incidence and the trough's rotation, in degrees."""
    from pvlib.tracking import singleaxis  # slow to import, and not needed to check a file

    tracker = singleaxis(sky["zenith"], sky["azimuth"], axis_azimuth=180, backtrack=False)
    return np.nan_to_num(tracker["aoi"], nan=90.0), tracker["tracker_theta"]


def inputs(p: Parameters, sky: Sky) -> dict[str, Array]:
    """From the weather to the plant's inputs."""
    incidence, rotation = tracking(sky)
    return {
        "irradiance": np.where(incidence < 90, sky["dni"] * np.cos(np.radians(incidence)), 0.0),
        "lit_share": end_loss_factor(p.collector, incidence),
        "stow_offset": np.nan_to_num(np.abs(rotation - p.collector.stow_angle), nan=180.0),
        "daylight": (sky["zenith"] < _DAWN_ZENITH).astype(float),
        "temp_air": sky["temp_air"],
        "wind_speed": sky["wind_speed"],
    }
