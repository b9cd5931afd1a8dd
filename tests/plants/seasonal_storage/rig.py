"""The seasonal storage plant at one instant."""

from controller.plantfile import build_plant
from controller.plantfile.loading import load_plant_or_file
from plants.model import Resolution

FILE = load_plant_or_file("seasonal-storage")


def plant_with(**parameters):
    return build_plant(FILE.model_copy(update={"parameters": FILE.parameters | parameters}))


def outputs(plant, stores, resolution=Resolution.FINE, **values):
    """`values` holds commands and weather."""
    model = plant.model(resolution)
    point = (
        model.state_vector(stores),
        model.command_vector(values),
        model.disturbance_vector(values),
    )
    return dict(
        zip(model.output_index, model.function(model.values)(*point).full().flat, strict=True)
    )
