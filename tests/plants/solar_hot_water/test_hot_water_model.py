import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.solar_hot_water.reference import START, reference_scenario
from controller.plantfile import build_plant
from plants.model import Resolution
from tests.plants.solar_hot_water.rig import PLANT, polls, scenario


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


def test_every_resolution_has_the_same_signals():
    fine, lumped = PLANT.model(Resolution.FINE), PLANT.model(Resolution.LUMPED)
    assert list(fine.signals) == list(lumped.signals)
    assert {s.name for s in lumped.states} <= {s.name for s in fine.states}


def test_the_lumped_model_has_curvature_that_is_finite_at_rest():
    model = PLANT.model(Resolution.LUMPED)
    hessian = ca.hessian(ca.sumsqr(model.rates), ca.vertcat(model.x, model.u))[0]
    at_rest = model.state_vector({}), model.command_vector({}), model.disturbance_vector({})
    assert np.isfinite(np.array(model.function(hessian)(*at_rest))).all()


@pytest.mark.parametrize("litres", [0, 40, 100, 160])
def test_the_reserve_is_judged_by_what_drawing_it_would_leave_on_top(litres):
    model = PLANT.model(Resolution.LUMPED)
    x, rest = 66.0 - 4 * np.arange(14), model.command_vector({})
    d = model.disturbance_vector({"reserve": litres / 1000})
    found = model.function(model.output("reserve_temp"))(x, rest, d)
    rates, drawing = model.function(model.rates), model.disturbance_vector({"draw": litres / 1e4})
    drawn = solve_ivp(lambda _, z: rates(z, rest, drawing).full().ravel(), (0, 10), x, rtol=1e-6)
    assert -0.01 < drawn.y[0, -1] - float(found) < 1.5


def test_a_cool_tank_falls_short_by_what_the_water_lacks():
    model = PLANT.model(Resolution.FINE)
    heat = model.function(model.output("load"), model.output("shortfall"))
    x, d = model.state_vector({"tank": 40}), model.disturbance_vector({"draw": 1e-4})
    load, shortfall = map(float, heat(x, model.command_vector({}), d))
    assert (load, shortfall) == pytest.approx((0.1 * 4186 * 30, 0.1 * 4186 * 5))
