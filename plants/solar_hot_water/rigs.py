"""What can be fitted without the rest of the plant."""

from plants.components.flat_collector import FlatCollector
from plants.model import Model
from plants.rigs import Bench, Rig
from plants.solar_hot_water.parameters import Parameters


def _collector(p: Parameters) -> Model:
    bench = Bench(p.loop.specific_heat)
    collector = FlatCollector(
        bench.builder, "collector", p.collector, "collector", bench.irradiance(), bench.temp_air
    )
    return bench.finish(collector.carry(bench.inflow))


RIGS = (Rig("collector", _collector, ("collector",)),)
