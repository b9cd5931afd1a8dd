"""The sizes of the plant. Prices are examples."""

from plants.sizing import SURFACE, Dimension

SIZING = (
    Dimension(
        "collector.area",
        "Collector area",
        "m²",
        400.0,
        shares=(0.5, 2.5),
        # The flow per m² and the speed in the pipes stay as they are.
        parameters={
            "collector.heat_capacity": 1,
            "loop.max_flow": 1,
            "loop.rated_flow": 1,
            "loop.rated_power": 1,
            "loop.pipe_mass": 1,
            "loop.pipe_loss": 0.5,
        },
        rules=("flow",),
        signals=("pump_flow",),
    ),
    Dimension(
        "tank.mass",
        "Tank",
        "kg",
        2.5,
        parameters={
            "tank.node_loss": SURFACE,
            "tank.conduction": 1 / 3,
            "mantle.node_mass": SURFACE,
            "mantle.node_transfer": SURFACE,
            "mantle.node_loss": SURFACE,
            "disinfection.stirring_flow": 1,
        },
    ),
)
