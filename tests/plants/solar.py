"""The solar cooling plant, and ways to run it that several test files share."""

from functools import cache

import numpy as np

from simulator.plant import SimulatedPlant
from simulator.soft_plc import PlcProgram
from tests.plants.rig import built_in

HOUR, DAY = 3600.0, 86400.0
RUNNING = {
    "pump_flow": 5.25e-4,
    "collector": 0.0,
    "chiller_valve": 1.0,
    "chiller": 1.0,
    "cold_pump": 1.0,
}
"""Both tanks bypassed, everything on."""


@cache
def solar_plant(variant="conserving"):
    return built_in("solar-cooling", variant=variant, bursts={})


def constant(**inputs):
    return lambda times: {name: np.full(times.size, value) for name, value in inputs.items()}


def clear_day(peak, mean_temp):
    """Sun from 6:00 to 18:00, and air that is warmest at 15:00. Time zero is midnight."""

    def inputs(times):
        angle = 2 * np.pi * times / DAY
        return {
            "irradiance": peak * np.sqrt(np.maximum(-np.cos(angle), 0)),
            "temp_air": mean_temp - 5 * np.cos(angle - np.pi / 4),
        }

    return inputs


SUMMER_DAY, WINTER_DAY = clear_day(900, 27), clear_day(700, 5)


def simulated(inputs, plant=None, season="summer", start=0.0, **options):
    plant = plant or solar_plant()
    return SimulatedPlant(plant, inputs, start, plant.season(season), **options)


def under_rules(truth, duration_s, poll_s=30.0):
    """Yields the readings of each poll, while the plant's own PLC program runs it."""
    program = PlcProgram(truth.plant)
    for _ in range(round(duration_s / poll_s)):
        values = truth.measure()
        yield values
        truth.advance(program.scan(values, None, truth.time), poll_s)
