"""What can be fitted without the rest of the plant."""

from plants.components.trough import Receiver
from plants.components.water import SPECIFIC_HEAT
from plants.model import Model
from plants.rigs import Bench, BlackBox, Rig
from plants.solar_cooling.parameters import Parameters


def _collector(p: Parameters) -> Model:
    """Its irradiance is the beam that is in focus."""
    bench = Bench(SPECIFIC_HEAT)
    receiver = Receiver(
        bench.builder,
        p.collector,
        p.cells.coarse_receiver_cells,
        "collector",
        capacity_rate=bench.inflow.capacity_rate,
        beam=bench.irradiance(),
        temp_air=bench.temp_air,
    )
    receiver.feed(bench.inflow)
    return bench.finish(receiver.outflow)


RIGS = (Rig("collector", _collector, ("collector",)),)

_GAINS = {
    "chiller_hot_inlet": "hot_inlet",
    "chiller_cold_inlet": "cold_inlet",
    **{name: name for name in ("hot_flow", "cold_flow", "temp_air", "gas_flow")},
}
_NOTE = 'The plant\'s model uses this fit only with variant = "identified".'
BLACK_BOXES = (
    BlackBox("chiller_hot_outlet", "identified.hot_outlet", _GAINS, _NOTE),
    BlackBox("chiller_cold_outlet", "identified.cold_outlet", _GAINS, _NOTE),
)
