"""The controller's building of air and mass, and the errors of the heat pump's map."""

from pathlib import Path

import casadi as ca
import numpy as np
import pytest

from controller.plantfile import build_plant, load, load_plant_or_file, parse, template
from controller.studies.closed_loop import ClosedLoop
from controller.studies.scenario import Scenario
from plant_io.errors import InputError
from plant_io.feeds.weather import bundled_weather
from plants.model import Resolution
from simulator.field import in_the_field
from simulator.mismatch import mismatched
from tests.cases.smart_grid_heat_pump import as_published
from tests.plants.smart_grid_heat_pump.rig import exact_step

FILE = load_plant_or_file("smart-grid-heat-pump")
MODEL = build_plant(FILE).model(Resolution.LUMPED)


def test_the_planners_model_stays_affine():
    (power,) = MODEL.convex
    assert ca.is_linear(ca.vertcat(MODEL.rates, *power.pieces), ca.vertcat(MODEL.x, MODEL.u))


def test_heat_beyond_the_load_lifts_the_air_at_once_and_the_mass_slowly():
    x, u = np.array([55.0, 50, 20, 20]), MODEL.command_vector({"heating": 7200 + 4416})
    d = MODEL.disturbance_vector({"temp_air": 0, "draw": 0})
    *_, air, mass = exact_step(MODEL)(x, u, d, 7200)[0]
    assert air - mass == pytest.approx(4416 / (4416 + 480), rel=0.05)
    assert 0.05 < mass - 20 < 4416 * 7200 / 264.6e6


def test_the_load_follows_rooms_and_sun_and_a_surplus_is_shut_out():
    def load(rooms=20.0, **outside):
        x, d = MODEL.state_vector({"building": rooms}), MODEL.disturbance_vector(outside)
        return float(MODEL.function(MODEL.output("building_load"))(x, 0, d))

    assert load(temp_air=0) == pytest.approx(480 * 15)
    assert load(21, temp_air=0, irradiance=100) == pytest.approx(480 * 16 - 960)
    assert load(20.5, temp_air=30, irradiance=900) == pytest.approx(0)


@pytest.mark.parametrize("heat", [9.6e3, 16e3, 25e3])
def test_the_convex_form_has_the_learned_map(heat):
    errors = {"power_level": 1.1, "power_by_water": 0.1, "power_by_load": 0.2, "temp_air": 2}
    d = MODEL.disturbance_vector(errors | {"power_in_frost": 0.1})
    x = MODEL.state_vector({"upper": 50, "lower": 44.03})  # the floors
    forms = MODEL.function(MODEL.output("electric_power"), ca.vertcat(*MODEL.convex[0].pieces))
    exact, pieces = forms(x, MODEL.command_vector({"heat_pump": heat}), d)
    assert pieces.full().max() == pytest.approx(float(exact), rel=0.01)


def test_the_meter_teaches_the_filter_that_warm_water_costs_more():
    weather = bundled_weather()
    loop = ClosedLoop(Scenario(FILE, weather, weather.start_of("02-10"), 1, learning_days=1))
    loop.truth.forced_inputs.update({"power_by_water": 0.15, "power_level": 0.9})
    for _ in range(250):
        loop.poll()
    found = loop.state.optimiser.estimate.unknown_means
    assert [found["power_by_water"], found["power_level"]] == pytest.approx([0.15, 0.9], abs=0.05)


def test_the_field_plant_is_the_same_with_the_controllers_tables_and_without():
    rates = []
    for file in (FILE, as_published(FILE)):
        model = in_the_field(mismatched(build_plant(file), 0.15, 12), 12).model(Resolution.FINE)
        u = model.command_vector({"heat_pump": 12e3, "heating": 9e3})
        d = model.disturbance_vector({"temp_air": 2, "irradiance": 300})
        at = model.function(ca.vertcat(model.rates, model.values))
        rates.append(at([55, 45, 20.4, 20.1, 0], u, d).full().ravel())
    assert rates[0] == pytest.approx(rates[1])


@pytest.mark.parametrize(
    ("name", "states", "unknowns"), [("smart-grid-heat-pump", 3, 3), ("solar-heat-pump", 2, 2)]
)
def test_a_released_file_keeps_the_model_of_its_saved_state(name, states, unknowns):
    plants = Path(__file__).parents[3] / "released" / "c7053b0" / "plants"
    model = build_plant(load(plants / f"{name}.toml")).model()
    assert (len(model.states), len(model.unknowns)) == (states, unknowns)


def test_rooms_that_leave_no_mass_are_refused():
    with pytest.raises(InputError, match=r"floor_area.*heat_capacity"):
        parse(template("smart-grid-heat-pump").replace("floor_area = 480.0", "floor_area = 48000"))
