"""The sizes of the plant. Prices are examples.

Nothing else scales: the tank is lossless, the heat pump's parts are given per unit of size, and
the flow is a command.
"""

from plants.sizing import Dimension

SIZING = (
    Dimension(
        "collector_area", "Collector area", "m²", 200.0, value=lambda p: p.design.collector_area
    ),
    Dimension(
        "heat_pump_size", "Heat pump", "units", 2500.0, value=lambda p: p.design.heat_pump_size
    ),
    Dimension("tank_mass", "Tank", "kg", 0.3, None, value=lambda p: p.design.tank_mass),
)
