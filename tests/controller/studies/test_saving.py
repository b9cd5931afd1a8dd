"""A short version of the table in docs/results.md."""

import pytest

from controller.plantfile import load_plant_or_file
from controller.studies.closed_loop import simulate
from controller.studies.scenario import Scenario
from plant_io.feeds.weather import read_weather

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def piedmont(shared_data):
    weather = read_weather(shared_data / "weather" / "piedmont_45N_8E_pvgis_tmy.csv.gz")
    file = load_plant_or_file("solar-cooling")

    def run(start, days, control):
        return simulate(Scenario(file, weather, weather.start_of(start), days, 0.15), control)

    return run


def assert_safe(result):
    assert (result.hard_limit_violations, result.trips, result.dwell_violations) == (0, 0, 0)
    assert result.fallback_share < 0.01


def test_july_takes_seven_percent_less_primary_energy_at_the_same_comfort(piedmont):
    days = 2
    mpc, conventional = (piedmont("07-01", days, name) for name in ("mpc", "conventional"))
    assert_safe(mpc)
    assert mpc.objective <= 0.93 * conventional.objective
    assert mpc.comfort_violation_kh <= conventional.comfort_violation_kh + 0.1 * days
    delivered = [result.energy_kwh["cooling_delivered"] for result in (mpc, conventional)]
    assert delivered[0] == pytest.approx(delivered[1], rel=1e-3)


def test_winter_costs_no_more_than_under_the_rules(piedmont):
    mpc, conventional = (piedmont("01-15", 2, name) for name in ("mpc", "conventional"))
    assert_safe(mpc)
    assert mpc.objective <= conventional.objective
