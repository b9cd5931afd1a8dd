"""The sizes of the plant. Prices are examples."""

from plants.sizing import SURFACE, Dimension

SIZING = (
    Dimension(
        "heat_pump.max_output",
        "Heat pump",
        "W",
        0.5,
        shares=(0.4, 1.0),
        # The fit is in kW, so it is stretched to give the same COP at the same share of load.
        parameters={
            "heat_pump.min_output": 1,
            "heat_pump.cold_capacity": 1,
            "heat_pump.capacity_at_zero": 1,
            "heat_pump.capacity_slope": 1,
            "heat_pump.part_load_fit.b3": -1,
            "heat_pump.part_load_fit.b4": lambda p: -p.heat_pump.part_load_fit.b6,
            "heat_pump.part_load_fit.b5": 1,
        },
        signals=("heat_pump", "hot_water_heat"),
    ),
    Dimension(
        "lower.heat_capacity",
        "Tank, lower layer",
        "J/K",
        5e-4,  # about 2 EUR a litre
        parameters={"lower.loss_rate": SURFACE},
    ),
    Dimension(
        "upper.heat_capacity", "Tank, upper layer", "J/K", 5e-4, None, {"upper.loss_rate": SURFACE}
    ),
    Dimension("roof.collector_area", "Collector area", "m²", 400.0, None),
)
