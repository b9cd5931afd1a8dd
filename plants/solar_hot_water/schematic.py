"""The collector on the left, the tank in the middle, the elements and the taps on the right."""

from plants.schematic import Caption, Label, Pipe, Schematic, Symbol, Tank
from plants.solar_hot_water.signals import SENSED

SCHEMATIC = Schematic(
    size=(1060, 590),
    pipes=(
        Pipe(((90, 225), (90, 152), (370, 152)), "pump_flow", least=0.001),
        Pipe(((370, 440), (370, 500), (90, 500), (90, 375)), "pump_flow", least=0.001),
        Pipe(((540, 100), (540, 50), (965, 50), (965, 110)), "drawing", least=0.5),
        Pipe(((965, 550), (490, 550), (490, 480)), "drawing", least=0.5),
    ),
    symbols=(
        Symbol("machine", (90, 300), "Collector", "pump_flow", size=(120, 150)),
        Symbol("pump", (230, 500), signal="pump_flow", turn=180),
        Symbol("machine", (370, 290), "Mantle", "pump_flow", size=(90, 300)),
        Symbol("machine", (700, 215), "Elements", "heater_power", size=(140, 230)),
        Symbol("load", (965, 205), "Taps", size=(150, 190)),
    ),
    tanks=(Tank((490, 290), (150, 380), "Store", tuple(SENSED), span=(10, 90)),),
    labels=(
        Label((90, 50), "temp_air", "Outdoor air", "middle"),
        Label((104, 180), "collector_outlet", "Outlet"),
        Label((90, 279), "irradiance", "Sun", "middle"),
        Label((90, 329), "solar", "Collected", "middle"),
        Label((230, 536), "pump_flow", "Pump", "middle"),
        Label((356, 462), "mantle_outlet", "Return", "end"),
        Label((700, 154), "short_element", "Short", "middle"),
        Label((700, 212), "medium_element", "Medium", "middle"),
        Label((700, 270), "long_element", "Long", "middle"),
        Label((700, 380), "electricity", "Electricity", "middle"),
        Label((700, 440), "since_disinfection", "Since disinfection", "middle"),
        Label((965, 164), "drawing", "Draw", "middle"),
        Label((965, 212), "load", "Delivered", "middle"),
        Label((965, 260), "shortfall", "Lacking", "middle"),
    ),
    captions=(Caption((900, 536), "Mains water"),),
)
