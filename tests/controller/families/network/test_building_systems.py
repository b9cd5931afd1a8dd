"""What large buildings have: PI loops, variable flow, air handlers and fans that cycle."""

from pathlib import Path

import psychrolib
import pytest

from controller.calibration.whole_plant import comparable
from controller.plantfile import build_plant, load
from plants.components.cooling_tower import tower_conductance
from plants.equipment.piece import EquipmentError
from plants.network.following import Follower
from tests.plants.equipment.rig import HOUR, Bench, piece, plant_of

psychrolib.SetUnitSystem(psychrolib.SI)


def heated(circuit=(), machine=(), **zone):
    boiler = {"capacity_kw": 30, "min_output_kw": 0, "pumping": "variable"} | dict(machine)
    coil = {"emitter": "coil", "thermostat": "pi", "capacity_kw": 25} | dict(circuit)
    return {
        "m": piece("boiler", to="n", **boiler),
        "n": piece("header", range=[30, 80], loss_w_k=0),
        "c": piece("circuit", from_="n", to="z", **coil),
        "z": piece("zone", area_m2=200, heat_loss_w_k=250, gains_w_m2=0, mass="light", **zone),
    }


def cooled(**keys):
    keys = {"air_m3_s": 10, "outdoor_air_m3_s": 2, "fan_kw": 15} | keys
    return {
        "m": piece("chiller", to="n", capacity_kw=250, min_output_kw=10, pumping="variable"),
        "n": piece("header", range=[5, 16], loss_w_k=0),
        "a": piece("air-handler", from_="n", to="z", **keys),
        "z": piece("zone", area_m2=2000, gains_w_m2=20, mass="light", mass_factor=0.1),
    }


def settled(tables, water, **weather):
    bench = Bench(tables, n=water, z=25, **weather)
    bench.run(3 * HOUR, 300, m_setpoint=water, a_setpoint=25)
    return bench


def test_a_pi_loop_and_variable_flow_hold_their_setpoints_and_ventilation_adds_to_the_loss():
    bench = Bench(heated(ventilation_w_k=150, mass_factor=0.05), air=-10, z=21, n=50)
    bench.run(2 * HOUR, 300, m_setpoint=60, c_setpoint=21)
    assert (bench["z_temp"], bench["n_temp"]) == pytest.approx((21, 60), abs=0.02)
    assert bench["m_heat"] == pytest.approx((250 + 150) * 31, rel=0.01)


def test_an_air_handlers_coil_takes_the_rooms_load_the_fans_heat_and_the_outdoor_airs_enthalpy():
    bench = settled(cooled(), 7, air=32, dew=22)
    # Of the gains that go into the walls, a little leaves on the other side.
    assert bench["a_heat"] == pytest.approx(20 * 2000 + 7 * 2000, rel=0.03)
    leaving = psychrolib.GetSatHumRatio(bench["a_air"] - 0.5, 101325)
    outdoors = psychrolib.GetHumRatioFromTDewPoint(22, 101325)
    enthalpy = psychrolib.GetMoistAirEnthalpy(32, outdoors) - psychrolib.GetMoistAirEnthalpy(
        25, leaving
    )
    expected = bench["a_heat"] + bench["a_power"] + 2 * 1.2 * enthalpy
    assert bench["m_heat"] == pytest.approx(expected, rel=0.03)


def test_warmer_water_saves_at_the_chiller_but_takes_more_air_and_dries_less():
    cold, warm = (settled(cooled(), water, air=32, dew=22) for water in (7, 14))
    assert warm["z_temp"] == pytest.approx(25, abs=0.05)
    assert warm["m_power"] < 0.9 * cold["m_power"]
    assert warm["a_power"] > 1.3 * cold["a_power"]
    assert warm["a_humidity"] > cold["a_humidity"] + 0.05


def test_an_economiser_spares_the_chiller_when_outdoor_air_is_as_cold_as_the_supply():
    plain, free = (
        settled(cooled(min_air_share=0.1, **keys), 7, air=13, dew=5)
        for keys in ({}, {"economiser_below": 24})
    )
    assert free["a_heat"] == pytest.approx(plain["a_heat"], rel=0.05)
    assert free["a_coil"] < 0.1 * free["a_heat"]


def test_a_fan_that_cycles_rejects_the_mean_of_running_and_resting():
    off, half, on = (float(tower_conductance(1e6, s, 29, 24, cycles=True)) for s in (0, 0.5, 1))
    assert half == pytest.approx((off + on) / 2)
    assert on == pytest.approx(float(tower_conductance(1e6, 1, 29, 24)))


def test_with_no_heat_planned_the_boiler_stays_ready_and_a_pi_loop_holds_the_bound():
    plant = build_plant(load(Path(__file__).parents[4] / "examples" / "doe-primary-school.toml"))
    idle = dict.fromkeys(plant.model().output_index, 0.0)
    planned = idle | {"heating_mean": 55, "classrooms_temp": 22, "classrooms_occupied": 1}
    follower = Follower(plant.family.network(plant.parameters))
    commands = follower.as_planned(planned, {limit.name: limit for limit in plant.limits})
    assert commands == {"boiler_setpoint": 55, "reheat_setpoint": 21}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (heated(machine={"control": "power"}), 'needs control = "setpoint"'),
        (heated({"emitter": "floor"}), "a floor is too slow"),
        (cooled(air_m3_s=3600), "not m³/h"),
        (cooled(fan_kw=15000), "Give kW"),
        (cooled(outdoor_air_m3_s=11), "more than air_m3_s"),
        (cooled(min_air_share=0.9), "more than max_air_share"),
        (cooled(design_supply=14), "supply_air must lie"),
    ],
)
def test_keys_that_cannot_work_are_refused_with_the_remedy(tables, words):
    with pytest.raises(EquipmentError, match=words):
        plant_of(tables)


def test_an_in_line_chiller_is_led_to_colder_water_and_never_jumps_there():
    plant = plant_of(cooled())
    follower = Follower(plant.family.network(plant.parameters))
    values = {"n_temp": 14, "m_running": 1, "temp_air": 30}
    colder, warmer = (follower.call("m", "n", 1e5, {"n_mean": t}, values).supply for t in (5, 16))
    assert 12.5 < colder < 13
    assert warmer == 16


def test_a_site_meter_is_fitted_only_if_the_file_lists_the_other_loads():
    listed = {"e": piece("load", kind="electric", peak_kw=50)}
    for more in ({}, listed):
        fitted = [sensor.name for sensor in comparable(plant_of(cooled() | more).model())]
        assert ("site_power" in fitted) == bool(more)
