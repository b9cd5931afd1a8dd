import numpy as np
import pytest

from controller.calibration.estimation import Verdict
from controller.calibration.outcome import Trace
from controller.calibration.parameters import chosen, with_values
from controller.calibration.samples import Record, sampled, without_spikes
from controller.calibration.whole_plant import _clearly_worse
from controller.plantfile import build_plant, load_plant_or_file
from plant_io.errors import InputError
from tests.cases.calibration import trial


@pytest.fixture(scope="module")
def plant():
    return build_plant(load_plant_or_file("solar-heat-pump"))


@pytest.mark.long
@pytest.mark.parametrize(("name", "days"), [("smart-grid-heat-pump", 14), ("solar-hot-water", 1.0)])
def test_identified_parameters_come_back_despite_draws_gaps_and_spikes(name, days):
    findings, _, _ = trial(name, days, seed=1)
    errors = [f.error for f in findings if f.estimate.verdict is Verdict.IDENTIFIED]
    assert len(errors) >= 2
    assert max(errors) < 0.05


def test_a_table_stands_for_its_uncertain_parameters(plant):
    names = [p.name for p in chosen(plant.parameters, ["collector", "collector.tilt"])]
    assert names == ["collector.absorbed", "collector.loss_coefficient", "collector.tilt"]
    changed = with_values(plant.parameters, {"collector.absorbed": 0.7})
    assert (changed.collector.absorbed, changed.house) == (0.7, plant.parameters.house)


def test_a_mistyped_parameter_is_answered_with_the_nearest(plant):
    with pytest.raises(InputError, match=r"nearest is 'collector\.absorbed'"):
        chosen(plant.parameters, ["collector.absorbd"])


def test_short_holes_are_bridged_and_long_ones_split_the_record(plant):
    times = 60.0 * np.arange(200)
    air = times / 600
    air[50:52], air[100:110] = np.nan, np.nan
    samples = sampled(Record(times, {"temp_air": air, "x": air}), plant.model(), ["x"], 60)
    column = plant.model().disturbance_index["temp_air"]
    assert samples.times[samples.durations == 0].tolist() == [0, 110 * 60]
    assert samples.d[:, column] == pytest.approx(samples.times / 600)
    assert np.isnan(samples.readings[50:52]).all()


def test_a_sample_keeps_the_energy_of_a_command_that_switches_within_it(plant):
    power = np.random.default_rng(0).choice([0.0, 3000.0], 201)
    record = Record(60.0 * np.arange(201), {"heat_pump": power})
    samples = sampled(record, plant.model(), ["heat_pump"], 300)
    column = plant.model().command_index["heat_pump"]
    assert samples.u_mean[:, column] @ samples.durations == pytest.approx(60 * power[1:].sum())


def test_a_spike_is_dropped_and_a_step_is_kept(plant):
    sensor, values = plant.model().signals["hot_tank"], np.repeat([40.0, 60.0], 20)
    values[5] = 47
    cleaned = without_spikes(Record(np.arange(40.0), {"hot_tank": values}), [sensor])
    assert np.flatnonzero(np.isnan(cleaned.series["hot_tank"])).tolist() == [5]


def test_no_sharp_sample_is_a_mean_over_a_switch():
    model = build_plant(load_plant_or_file("solar-cooling")).model()
    running = np.arange(201) // 7 % 2.0
    record = Record(30.0 * np.arange(201), {"chiller": running})
    samples = sampled(record, model, ["chiller"], 60, sharp=True)
    means = samples.u_mean[:, model.command_index["chiller"]]
    assert set(means) == {0, 1}
    assert means @ samples.durations == pytest.approx(30 * running[1:].sum())


def test_a_clearly_worse_room_is_warned_of_whatever_the_other_sensors_gain():
    house, times = build_plant(load_plant_or_file("house")), np.arange(4.0)
    errors = {"rooms_temp": (0.053, 0.061), "header_temp": (1.0, 0.2), "cylinder_top": (1.0, 1.1)}
    sensors = [house.model().signals[name] for name in errors]
    traces = [Trace(n, "°C", times, 0 * times, *np.outer(e, [1] * 4)) for n, e in errors.items()]
    (warning,) = _clearly_worse(house, sensors, traces, since=2)
    assert "rooms_temp worse" in warning and "0.061 against 0.053 K" in warning
