"""Bursts and rests teach the filter nothing false about the solar cooling plant's chiller."""

import pytest

from controller.estimation.estimator import Estimator
from tests.plants.solar import constant, simulated, solar_plant


def estimated(unknown, runs, minutes, distort):
    """Under a light load with the tank bypassed. `runs` says for each minute whether it does."""
    truth, model = simulated(constant(irradiance=0.0, temp_air=23.0)), solar_plant().model()
    estimator = Estimator(model, {"hot_loop": 25, "hot_tank": 25, "cold_tank": 8, "pipework": 8}, 5)
    for minute in range(minutes):
        commands = {"cold_pump": 1, "chiller": float(runs(minute)), "chilled_setpoint": 7}
        truth.advance(commands, 60)
        values = distort(truth.measure())
        estimator.observe(values)
        estimate = estimator.step(values, {}, 60)
    return estimate.d[model.disturbance_index[unknown]]


def test_a_thermometers_offset_at_rest_is_no_gain_in_efficiency():
    def offset(values):
        return values | {"chiller_cold_outlet": values["chiller_cold_outlet"] - 0.3}

    assert estimated("chiller_efficiency", lambda minute: False, 60, offset) == pytest.approx(
        1, abs=0.02
    )


def test_slow_meters_at_a_start_are_no_loss_of_capacity():
    shown = {}

    def lagging(values):
        for name in ("chiller_cold_outlet", "cold_tank_inlet", "supply", "gas_flow"):
            shown[name] = (shown.get(name, values[name]) + values[name]) / 2
        return values | shown

    capacity = estimated("chiller_capacity", lambda minute: minute % 40 >= 25, 80, lagging)
    assert capacity == pytest.approx(1, abs=0.03)
