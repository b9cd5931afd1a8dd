from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from controller.plantfile.tuning import Tuning
from controller.tracking.cycling import DutyCycler
from plants.builder import ModelBuilder
from plants.interlocks import Dwell
from plants.model import Resolution
from plants.plant import Plant
from plants.settings import Settings
from plants.signals import Command
from tests.plants.solar import solar_plant

DWELL = {"pump": Dwell(min_on_s=600, min_off_s=300)}


def cycled(mean, minutes=1440, **lowest):
    builder = ModelBuilder(Resolution.LUMPED)
    builder.command(Command("pump", "Heat pump", high=35e3, **lowest or {"low": 5e3, "off": 0.0}))
    builder.command(Command("upper", "Its part", high=35e3, part_of="pump"))
    family = replace(solar_plant().family, build=lambda *_: builder.finish())
    plant = Plant(family, Settings(), Settings(), {}, {}, DWELL)
    guard = plant.guard()
    cycler = DutyCycler(plant, guard, Tuning())
    applied, rows = {"pump": 0.0, "upper": 0.0}, []
    for time in 60.0 * np.arange(minutes):
        guard.watch(applied, time)
        wanted = cycler.commands({"pump": mean, "upper": mean / 4}, applied, time, plan="one")
        applied = guard.apply(wanted)[0]
        rows.append(list(applied.values()))
    return np.array(rows).T


@pytest.mark.parametrize("mean", [300, 830, 2e3, 4e3, 4.9e3])
def test_a_mean_in_the_dead_zone_is_delivered_in_runs_of_ten_minutes_or_more(mean):
    pump, upper = cycled(mean)
    assert set(pump) == {0, 5e3}
    assert abs(pump.sum() - mean * pump.size) <= 5e3 * 11
    assert upper == pytest.approx(pump / 4)
    runs = [len(list(run)) for on, run in groupby(pump) if on]
    assert min(runs[:-1]) >= 10 and len(runs) <= 49


@pytest.mark.parametrize("mean", [0.0, 5e3, 12e3])
def test_any_other_value_is_passed_on(mean):
    assert (cycled(mean, 30)[0][11:] == mean).all()


def test_a_mean_that_would_waste_energy_is_run_in_one_spell_for_each_plan():
    pump, _ = cycled(2e3, efficient_from=5e3)
    assert set(pump) == {0, 5e3}
    assert pump.mean() == pytest.approx(2e3, rel=0.02)
    assert sum(on > 0 for on, _ in groupby(pump)) <= 25


def test_a_least_output_under_zero_is_kept():
    assert (cycled(-2.0, 30, low=-5.0, off=-10.0)[0][11:] == -2.0).all()
