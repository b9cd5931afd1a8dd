"""A resized plant is still a plant that could be built."""

import pytest

from controller.plantfile import build_plant, load_plant_or_file
from controller.plantfile.loading import tuned_rules
from controller.studies.sizing.designs import axes_of, designs_of, numbers_of
from plants.registry import BUILT_IN


def resized(name, *vary):
    file = load_plant_or_file(name)
    (design,) = designs_of(file, axes_of(build_plant(file), vary))
    return design.file


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_plant_declares_sizes_that_it_accepts(name):
    file = load_plant_or_file(name)
    plant = build_plant(file)
    designs = designs_of(file, axes_of(plant, ()))
    assert len(designs) == 9
    for design in designs:
        assert design.sizes.items() <= numbers_of(build_plant(design.file)).items()
    for dimension in plant.family.sizing:
        assert {dimension.parameter, *dimension.parameters} <= numbers_of(plant).keys()
        assert set(dimension.signals) <= plant.model().signals.keys()


def test_a_tank_of_eight_times_the_volume_loses_four_times_the_heat():
    tank = build_plant(resized("solar-hot-water", "tank.mass=3200:3200")).parameters.tank
    assert tank.node_loss == pytest.approx(4 * 0.35)


def test_the_pump_and_all_that_commands_it_grow_with_the_collector():
    before = load_plant_or_file("solar-hot-water")
    after = resized("solar-hot-water", "collector.area=1:1")

    def flows(file):
        plant, frost = build_plant(file), file.interlocks["frost"].then[0].at_least
        pump = plant.model().command["pump_flow"].high
        return [pump, plant.rule_settings.flow, tuned_rules(file)["year"].flow, frost]

    assert flows(after) == pytest.approx([flow / 4 for flow in flows(before)])
    assert after.interlocks["frost"].when == before.interlocks["frost"].when


def test_a_parameter_that_is_varied_itself_follows_no_other():
    file = resized("solar-hot-water", "tank.node_loss=1:1", "tank.mass=800:800")
    assert build_plant(file).parameters.tank.node_loss == 1


@pytest.mark.parametrize("heat", [6e3, 15e3, 30e3])
def test_half_a_heat_pump_is_as_efficient_at_half_the_load(heat):
    whole = build_plant(load_plant_or_file("smart-grid-heat-pump")).parameters.heat_pump
    file = resized("smart-grid-heat-pump", "heat_pump.max_output=17500:17500")
    half = build_plant(file).parameters.heat_pump
    assert half.inverse_cop(45, 2, heat / 2) == pytest.approx(whole.inverse_cop(45, 2, heat))
    assert half.capacity(-5) == pytest.approx(whole.capacity(-5) / 2)
