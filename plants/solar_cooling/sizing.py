"""The sizes of the plant. Prices are examples."""

from plants.sizing import SURFACE, Dimension

SIZING = (
    # The receiver's numbers are per metre, and the chiller sets the flow.
    Dimension("collector.length", "Collector length", "m", 500.0),
    Dimension("cold_tank.mass", "Cold tank", "kg", 1.5, parameters={"cold_tank.surface": SURFACE}),
    Dimension("hot_tank.mass", "Hot tank", "kg", 6.0, None, {"hot_tank.surface": SURFACE}),
)
