import numpy as np
import pytest
from scipy import optimize, signal, stats

from controller.calibration.estimation import Parameter, Verdict, fit, judge, solve
from plant_io.errors import InputError

TIME = np.linspace(0, 5, 600)
DECAY = [Parameter("size", 2.0), Parameter("rate", 1.0)]


def decay(values):
    return values["size"] * np.exp(-values["rate"] * TIME)


def noisy_decay():
    return decay({"size": 3.0, "rate": 0.7}) + np.random.default_rng(0).normal(0, 0.02, TIME.size)


def test_on_clean_data_it_agrees_with_scipys_curve_fit():
    data = noisy_decay()
    best, covariance = optimize.curve_fit(lambda t, a, b: a * np.exp(-b * t), TIME, data)
    result = fit(lambda values: data - decay(values), DECAY)
    assert result.converged
    assert list(result.values.values()) == pytest.approx(best.tolist(), rel=4e-3)
    for estimate, variance in zip(result.estimates, covariance.diagonal(), strict=True):
        assert 0.9 < (estimate.high - estimate.low) / (2 * 1.96 * np.sqrt(variance)) < 1.7


def test_outliers_and_missing_readings_do_not_move_the_fit():
    data = noisy_decay()
    data[::20] += 30
    data[205:215] = np.nan
    result = fit(lambda values: data - decay(values), DECAY)
    assert result.values == pytest.approx({"size": 3.0, "rate": 0.7}, rel=0.01)
    assert (result.readings, result.outliers) == (590, pytest.approx(30, abs=2))


def test_intervals_hold_when_residuals_are_correlated():
    rng, ours, textbook = np.random.default_rng(1), 0, 0
    for _ in range(100):
        data = 10 + signal.lfilter([1], [1, -0.9], rng.normal(0, 0.1, 2000))
        (estimate,) = fit(lambda v, data=data: data - v["mean"], [Parameter("mean", 9.0)]).estimates
        ours += estimate.low < 10 < estimate.high
        textbook += abs(data.mean() - 10) < 1.96 * stats.sem(data)
    assert ours >= 88
    assert textbook < 50


def test_a_set_is_written_whole_and_what_does_not_act_keeps_its_value():
    data = noisy_decay()
    parameters = [Parameter(name, 1.2) for name in ("area", "efficiency", "rate", "idle")]
    result = fit(lambda v: data - decay(v | {"size": v["area"] * v["efficiency"]}), parameters)
    assert [e.verdict for e in result.estimates] == [
        Verdict.COLLINEAR,
        Verdict.COLLINEAR,
        Verdict.IDENTIFIED,
        Verdict.UNINFORMED,
    ]
    assert result.collinear == (("area", "efficiency"),)
    area, efficiency, rate, idle = result.values.values()
    assert (area * efficiency, rate) == pytest.approx((3.0, 0.7), rel=0.01)
    assert idle == 1.2


def test_an_estimate_stays_within_its_bounds():
    data = noisy_decay()
    result = fit(lambda values: data - decay(values), [Parameter("size", 2.0, high=2.8), DECAY[1]])
    assert result.estimates[0].best == result.estimates[0].high == 2.8


def test_a_parameter_can_start_at_zero_and_change_sign():
    data = np.random.default_rng(2).normal(-0.4, 0.05, 500)
    result = fit(lambda values: data - values["offset"], [Parameter("offset", 0.0)])
    assert result.values["offset"] == pytest.approx(-0.4, abs=0.01)


def test_too_few_readings_are_refused():
    with pytest.raises(InputError, match="too few"):
        fit(lambda values: np.array([1.0, np.nan]) - values["size"], DECAY)


def test_a_gain_beyond_a_saturation_is_not_called_identified():
    rng = np.random.default_rng(3)
    limit = rng.uniform(0.5, 1, 600)
    data = limit + rng.normal(0, 0.02, limit.size)  # any gain from 1 up gives these
    result = fit(lambda v: data - np.minimum(v["gain"], limit), [Parameter("gain", 0.9)])
    assert result.estimates[0].verdict is not Verdict.IDENTIFIED


def test_what_rests_on_one_disturbed_event_is_not_called_identified():
    pulse = (np.abs(TIME - 1) < 0.1).astype(float)
    data = 1.3 * pulse + np.random.default_rng(4).normal(0, 0.02, TIME.size)

    def linearised(values, steps):
        return data - values["gain"] * pulse, -pulse[:, None]

    (estimate,) = judge(solve(linearised, [Parameter("gain", 1.0)], jackknife=True)).estimates
    assert estimate.verdict is not Verdict.IDENTIFIED


def test_a_collinear_group_changes_as_a_whole():
    data = np.random.default_rng(5).normal(3.3, 0.02, TIME.size)
    parameters = [Parameter("large", 2.6), Parameter("small", 0.2)]
    result = fit(lambda v: data - v["large"] - v["small"], parameters)
    assert [e.verdict for e in result.estimates] == [Verdict.ROUGH, Verdict.COLLINEAR]
    assert list(result.values.values()) == [e.best for e in result.estimates] != [2.6, 0.2]
    assert sum(result.values.values()) == pytest.approx(3.3, rel=0.01)
