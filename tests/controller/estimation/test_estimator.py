"""The estimator on its coarse model, watching the fine and mismatched simulator."""

from functools import cache

import numpy as np
import pytest

from controller.estimation.estimator import Estimator
from simulator.mismatch import mismatched
from tests.plants.solar import HOUR, SUMMER_DAY, simulated, solar_plant, under_rules

MODEL, POLL_S = solar_plant().model(), 20.0
SETTLED = slice(60, None)


def occupancy(time):
    """A demand in W that has nothing to do with the weather."""
    return 14e3 if 11 * HOUR <= time < 13 * HOUR else 7e3


@cache
def recording(seed, by_weather=True):
    """From 8:00 to 15:00 under the rules: the plant, its readings and its true outputs."""
    truth = simulated(SUMMER_DAY, mismatched(solar_plant(), 0.15, seed), start=8 * HOUR, seed=seed)
    polls, outputs = [], []
    for values in under_rules(truth, 7 * HOUR, POLL_S):
        polls.append(values)
        outputs.append(truth.outputs.copy())
        if not by_weather:
            truth.forced_inputs = {"demand_scale": 0.0, "extra_demand": occupancy(truth.time)}
    return truth.plant, polls, np.array(outputs)[::3]


def replay(polls, spoil=lambda minute, values: values, corrections=None):
    estimator, estimates = Estimator(MODEL, {}, gate=5.0), []
    if corrections is not None:
        measure = estimator.filter.measure
        estimator.filter.measure = lambda *a: corrections.append(measure(*a)) or corrections[-1]
    for i, poll in enumerate(polls):
        values = spoil(i // 3, poll)
        estimator.observe(values)
        if i % 3 == 0:
            estimates.append(estimator.step(values, {}, 60.0))
    return estimates


def estimated_and_true(name, estimates, outputs):
    row = MODEL.output_index[name]
    return np.array([estimate.outputs[row] for estimate in estimates]), outputs[:, row]


@pytest.mark.parametrize(("seed", "by_weather"), [(0, True), (1, True), (2, True), (0, False)])
def test_cooling_demand_is_recovered_within_10_percent(seed, by_weather):
    _, polls, outputs = recording(seed, by_weather)
    got, true = estimated_and_true("cooling_demand", replay(polls), outputs)
    error = (got / true - 1)[SETTLED]
    rms = np.sqrt(np.mean(error**2))
    print(f"demand: RMS {rms:.1%}, mean {error.mean():+.1%}, {(np.abs(error) > 0.1).sum()} min off")
    # A demand that doubles or halves at once looks like an outlier at first.
    jumps = np.flatnonzero(np.abs(np.diff(true[SETTLED])) > 1e3)
    assert len(jumps) == (0 if by_weather else 2)
    for jump in jumps:
        print(f"after a jump: {(np.abs(error[jump : jump + 30]) > 0.1).sum()} min off")
    catching_up = [minute for jump in jumps for minute in range(jump + 1, jump + 9)]
    assert np.abs(np.delete(error, catching_up)).max() < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_collector_efficiency_is_recovered_within_5_percent(seed):
    plant, polls, _ = recording(seed)
    got = replay(polls)[-1].d[MODEL.disturbance_index["collector_efficiency"]]
    print(f"efficiency {got:.3f} for {plant.parameters.collector.optical_efficiency:.3f}")
    assert got == pytest.approx(plant.parameters.collector.optical_efficiency, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_the_filter_is_not_overconfident_about_the_fine_plant(seed):
    corrections = []
    replay(recording(seed)[1], corrections=corrections)
    used = np.array([correction.used for correction in corrections[SETTLED]])
    size = sum(c.normalised_innovation for c in corrections[SETTLED]) / used.sum()
    print(f"normalised innovation {size:.2f}, gated {1 - used.mean():.2%}")
    assert 0.1 < size < 1.5
    assert used.mean() > 0.98


def test_a_spike_is_named_and_counts_as_a_missing_reading():
    polls = recording(0)[1][: 3 * 61]
    spiked = replay(polls, lambda m, v: v | {"supply": v["supply"] + 5} if m == 60 else v)[-1]
    missed = replay(polls, lambda m, v: without(v, "supply") if m == 60 else v)[-1]
    assert spiked.outliers == {"supply": 1}
    assert spiked.x == pytest.approx(missed.x)


def without(values, name):
    return {key: value for key, value in values.items() if key != name}


@pytest.mark.parametrize(
    ("sensor", "kelvin"), [("supply", 0.2), ("cold_tank", 0.3), ("collector_outlet", 2)]
)
def test_a_sensor_that_is_lost_for_hours_is_bridged(sensor, kelvin):
    _, polls, outputs = recording(0)
    estimates = replay(polls, lambda minute, v: without(v, sensor) if minute >= 60 else v)
    got, true = estimated_and_true(sensor, estimates, outputs)
    rms = np.sqrt(np.mean((got - true)[SETTLED] ** 2))
    print(f"{sensor} bridged to {rms:.2f} K RMS")
    assert rms < kelvin


def test_a_reading_that_keeps_disagreeing_is_believed_in_the_end():
    polls = recording(0)[1][: 3 * 90]
    estimates = replay(polls, lambda m, v: v | {"hot_tank": v["hot_tank"] + 10 * (m >= 60)})
    tank = [estimate.outputs[MODEL.output_index["hot_tank"]] for estimate in estimates]
    assert tank[62] == pytest.approx(polls[3 * 62]["hot_tank"], abs=0.3)
    assert tank[-1] == pytest.approx(polls[-1]["hot_tank"] + 10, abs=0.3)
