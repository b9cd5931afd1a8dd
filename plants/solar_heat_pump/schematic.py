"""From left to right: collector, cold tank, heat pump, hot tank, house."""

from plants.schematic import Label, Pipe, Schematic, Symbol, Tank

_FLOWING = 0.05
"""kW"""

SCHEMATIC = Schematic(
    size=(1060, 590),
    pipes=(
        Pipe(((140, 250), (230, 250)), "solar", _FLOWING),
        Pipe(((250, 390), (250, 440), (80, 440), (80, 375)), "solar", _FLOWING),
        Pipe(((350, 300), (440, 300)), "tank_heat", _FLOWING),
        Pipe(((510, 170), (510, 215)), "air_heat", _FLOWING),
        Pipe(((580, 300), (670, 300)), "condenser", _FLOWING),
        Pipe(((790, 300), (890, 300)), "hot_heat", _FLOWING),
        Pipe(((350, 240), (395, 240), (395, 40), (965, 40), (965, 190)), "direct_heat", _FLOWING),
        Pipe(((330, 390), (330, 460), (700, 460), (700, 390)), "mixing", 0.5),
        Pipe(((760, 390), (760, 550), (290, 550), (290, 390)), "mixing", 0.5),
    ),
    symbols=(
        Symbol("machine", (80, 300), "Collector", "solar", size=(120, 150)),
        Symbol("pump", (165, 440), signal="solar", turn=180),
        Symbol("machine", (510, 125), "Outdoor coil", "air_heat", size=(140, 90)),
        Symbol("machine", (510, 310), "Heat pump", "heat_pump", size=(140, 190)),
        Symbol("pump", (510, 460), signal="mixing"),
        Symbol("valve", (730, 40), signal="direct"),
        Symbol("load", (965, 300), "House", size=(150, 220)),
    ),
    tanks=(
        Tank((290, 300), (120, 180), "Cold tank", ("cold_tank",), span=(-20, 90)),
        Tank((730, 300), (120, 180), "Hot tank", ("hot_tank",), span=(-20, 90)),
    ),
    labels=(
        Label((80, 150), "temp_air", "Outdoor air", "middle"),
        Label((80, 279), "irradiance", "Sun", "middle"),
        Label((80, 329), "solar", "Collected", "middle"),
        Label((165, 476), "collecting", "Release", "middle"),
        Label((510, 130), "air_heat", "Taken", "middle"),
        Label((510, 268), "heat_pump", "Power", "middle"),
        Label((510, 316), "cop", "COP", "middle"),
        Label((510, 364), "condenser", "Heat", "middle"),
        Label((510, 496), "mixing", "Mixing pump", "middle"),
        Label((730, 76), "direct", "Direct heating", "middle"),
        Label((965, 250), "direct_heat", "From cold tank", "middle"),
        Label((965, 302), "hot_heat", "From hot tank", "middle"),
        Label((965, 354), "heater", "Heater", "middle"),
        Label((965, 460), "electricity", "Electricity", "middle"),
    ),
)
