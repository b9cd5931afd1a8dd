from dataclasses import replace

from plants.settings import Settings
from tests.plants.solar import solar_plant


def test_plants_share_a_model_only_if_their_parameters_are_equal():
    plant = solar_plant()
    twin = replace(plant, parameters=plant.parameters.model_copy(deep=True))
    assert replace(plant).model() is twin.model()
    assert replace(solar_plant("identified")).model() is not twin.model()


def test_parameters_may_hold_a_list():
    class Listed(Settings):
        volumes: list[float]

    family = replace(solar_plant().family, build=lambda parameters, _: sum(parameters.volumes))
    assert replace(solar_plant(), family=family, parameters=Listed(volumes=[1, 2])).model() == 3
