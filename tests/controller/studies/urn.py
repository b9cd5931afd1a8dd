"""A plant family: a heat pump warms 1 kWh/K of water, best in the afternoon."""

from pathlib import Path
from typing import Annotated

import numpy as np

from plants import units
from plants.builder import ModelBuilder
from plants.family import Family, Season, Store
from plants.settings import Settings, Uncertain
from plants.signals import Command, Input, Sensor

START, FLOOR, TOP, MOST_KW = 50.0, 45.0, 70.0, 6.0
LOSS = 0.02
"""kW/K to a room at 20 °C."""


class Parameters(Settings):
    loss: Annotated[float, Uncertain()] = 1e3 * LOSS
    """W/K"""
    strain: float = 0.0
    """share more that it takes for each kW of output"""


def cop(hour):
    return 3 + np.cos(2 * np.pi * (hour - 14) / 24)


def draw_kw(hour):
    return np.where((hour >= 18) & (hour < 22), 3.0, 0.5)


def build(p, resolution):
    builder = ModelBuilder(resolution)
    on = builder.command(Command("on", "Running time", units.PERCENT, time_share=True))
    output = builder.command(
        Command("output", "Output", units.KILOWATT, low=1e3, high=1e3 * MOST_KW, rest=4e3)
    )
    draw = builder.input(Input("draw", "Heat drawn", units.KILOWATT))
    gain = builder.input(Input("cop", "Coefficient of performance", default=3))
    water = builder.node("water", units.JOULES_PER_KWH, "urn", noise=0.1)
    for flow in (on * output, -draw, -p.loss * (water - 20)):
        builder.heat(water, flow)
        builder.boundary(flow)
    builder.output(Sensor("water", "Water", units.CELSIUS, valid=(0, 100)), water)
    builder.purchase("electricity", on * output * (1 + p.strain * output / 1e3) / gain)
    return builder.finish()


def inputs(p, sky):
    hour = sky["clock"] % 86400 // 3600
    return {"draw": 1e3 * draw_kw(hour), "cop": cop(hour)}


def rules(settings, situation):
    return {"on": min(max((55 - situation.values["water"]) / 5, 0), 1)}


FAMILY = Family(
    name="urn",
    title="An urn",
    parameters=Parameters,
    build=build,
    inputs=inputs,
    seasons=lambda p: (
        Season("always", (Store("urn", "the urn", START, ("electricity", 1 / 3)),)),
    ),
    rule_settings=Settings,
    rules=rules,
    indicators=lambda kwh: {},
    defaults=Path(__file__).with_suffix(".toml"),
    tuning={"planner": "nonlinear", "simulated_poll_s": 300, "sample_s": 300},
)
