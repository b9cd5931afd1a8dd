import numpy as np
import pytest

from controller.plantfile import build_plant
from plants.model import Resolution
from tests.cases.solar_hot_water import START, reference_scenario
from tests.controller.families.solar_hot_water.rig import polls, scenario


@pytest.mark.long
@pytest.mark.parametrize(
    ("heater", "megajoules"),
    [
        ("single", {"heater_power": 37.2, "solar": 25.3, "loss": 5.8, "load": 55.1}),
        ("segmented", {"heater_power": 35.9, "solar": 25.7, "loss": 5.3, "load": 55.1}),
    ],
)
def test_four_weeks_meet_an_independent_computation(heater, megajoules):
    case = reference_scenario(rules={"heater": heater})
    truth = case.true_plant()
    for _ in polls(case, truth):
        pass
    daily = {name: truth.totals()[name] / 28e6 for name in megajoules}
    assert daily == pytest.approx(megajoules, rel=0.03)
    assert truth.energy_balance_error() < 1e-9


def test_the_reference_collector_gets_the_formulas_irradiance():
    case = reference_scenario()
    days, hours = np.meshgrid(np.arange(28), np.arange(0, 24, 0.25))
    sky = case.weather.sample((START + 86400 * days + 3600 * hours).ravel())
    arc = np.where((hours > 6.5) & (hours < 17.5), np.sin(np.pi * (hours - 6.5) / 11), 0)
    expected = (450 + 400 * np.sin(2.4 * days)) * arc
    assert build_plant(case.file).inputs(sky)["irradiance"] == pytest.approx(expected.ravel())


def test_the_lumped_model_follows_the_fine_one_through_a_day():
    case = scenario("03-21", 1)
    fine, lumped = (
        case.true_plant(),
        scenario("03-21", 1, resolution=Resolution.LUMPED).true_plant(),
    )
    worst = 0.0
    for poll, _ in enumerate(polls(case, fine)):
        if poll:
            lumped.advance(fine.applied, case.poll_s)
        worst = max(worst, np.abs(fine.state[:13] - lumped.state[:13]).max())
    assert worst < 2.0
    assert lumped.totals()["solar"] == pytest.approx(fine.totals()["solar"], rel=0.04)
    assert lumped.energy_balance_error() < 1e-9
