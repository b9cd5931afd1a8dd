"""The sizes of the plant. Prices are examples."""

from plants.sizing import SURFACE, Dimension

SIZING = (
    # The tanks are sized per m², so they and their price come with the collector.
    Dimension(
        "collector.area",
        "Collector area, with its tanks",
        "m²",
        400.0,
        shares=(0.2, 1.0),
        parameters={"tanks.loss_rate": SURFACE},
    ),
    Dimension("heat_pump.max_power", "Heat pump", "W", 2.0, signals=("heat_pump",)),
    # The price is that of two tanks beside 100 m².
    Dimension("tanks.mass_per_area", "Tanks", "kg/m²", 150.0, None, {"tanks.loss_rate": SURFACE}),
)
