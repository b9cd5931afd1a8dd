"""The example solar tank, with EnergyPlus as the true plant."""

from dataclasses import replace

import pytest

from benchmarks.energyplus.afternoon import calibrated, described
from benchmarks.energyplus.study import Outcome, Span, controlled, ruled, search_setpoints
from controller.plantfile import load
from plant_io.clock import ManualClock
from plant_io.errors import InputError
from plant_io.feeds.draws import read_draws
from plant_io.feeds.weather import read_weather
from simulator.faults import ActuatorStuck
from simulator.soft_plc import SoftPlc


@pytest.fixture(scope="module")
def span(shared_data):
    epw = shared_data / "weather" / "geneva_iwec.epw.gz"
    weather = read_weather(epw)
    draws = read_draws(shared_data / "loads" / "dhwcalc_200l_1min.txt.gz")
    return Span(epw, weather, draws, weather.start_of("03-01"), days=1)


@pytest.fixture
def file(span, tmp_path):
    return load(described(span, tmp_path))


def test_energyplus_obeys_the_commands_keeps_our_time_and_conserves_energy(span, file):
    with span.tank(file) as tank:
        tank.advance({"element": 3000.0}, 3600)
        tank.advance({"element": 0.0}, 9 * 3600)
        tank.advance({"pump": 1.0}, 5 * 3600)
        minutes, sun = tank.minutes, tank.true_value("irradiance")
        assert [m.element for m in minutes] == pytest.approx([3000] * 60 + [0] * 840)
        assert [m.electricity - m.element > 1 for m in minutes] == [False] * 600 + [True] * 300
        net = 60 * sum(m.element + m.solar - m.loss - m.load for m in minutes)
        gross = 60 * sum(m.element + abs(m.solar) + m.loss + m.load for m in minutes)
        assert tank.heat_gained == pytest.approx(net, abs=0.005 * gross)
        by_pvlib = tank.plant.inputs(span.weather.sample([tank.time]))["irradiance"][0]
        assert sun == pytest.approx(by_pvlib, rel=0.15)


def test_a_cool_tank_leaves_the_taps_short_by_what_it_does_not_deliver(span, file):
    cool, hot = (ruled(file, span, {"setpoint": setpoint}) for setpoint in (30, 65))
    assert hot.shortfall < 1e-3 < cool.shortfall
    assert cool.load + cool.shortfall == pytest.approx(hot.load, rel=0.01)


def test_heat_left_in_the_tank_counts_at_the_price_that_favours_the_rival():
    theirs = Outcome(10, 0, 0, 0, 0, heat_gained=0, prices=(0.1, 0.3))
    assert replace(theirs, heat_gained=10).saving_on(theirs) == pytest.approx(0.1)
    assert replace(theirs, heat_gained=-10).saving_on(theirs) == pytest.approx(-0.3)
    assert replace(theirs, bill=8, heat_gained=-10).bill_saving_on(theirs) == pytest.approx(0.2)


def test_weather_that_is_no_epw_is_refused(span, file, shared_data):
    with pytest.raises(InputError, match="only EPW"):
        replace(span, epw=shared_data / "weather" / "greensboro_tmy3.csv.gz").tank(file)


def test_an_actuator_fault_that_a_foreign_plant_would_ignore_is_refused(span, file):
    with span.tank(file) as tank, pytest.raises(InputError, match="own simulator"):
        SoftPlc(tank, file, ManualClock(span.start)).faults.inject(ActuatorStuck(signal="pump"))


@pytest.mark.long
def test_calibrated_and_over_modbus_it_beats_the_best_thermostat_by_5_percent(span, tmp_path):
    file = calibrated(span, 1, tmp_path)
    ours, planned = controlled(file, span)
    best, tried = search_setpoints(file, span, {"strategy": "thermostat"}, ours.shortfall, step=1)
    assert planned > 0.99
    assert ours.shortfall <= max(tried[best].shortfall, 1e-3)
    assert ours.saving_on(tried[best]) >= 0.05
