"""The heat pump on the left, the tank in the middle, and what uses its heat on the right."""

from functools import partial

from plants.schematic import Caption, Label, Pipe, Schematic, Symbol, Tank

_pipe = partial(Pipe, least=0.05)

_PIPES = (
    _pipe(((260, 290), (470, 290)), "upper_heat"),
    _pipe(((260, 430), (470, 430)), "lower_heat"),
    _pipe(((490, 145), (490, 210)), "solar_yield"),
    _pipe(((590, 240), (680, 240), (680, 150), (830, 150)), "hot_water_load"),
    _pipe(((590, 430), (830, 430)), "heating_delivered"),
    _pipe(((900, 500), (900, 545), (530, 545), (530, 490)), "heating_delivered"),
)

_SYMBOLS = (
    Symbol("machine", (185, 360), "Heat pump", "heat_pump", size=(150, 220)),
    Symbol("machine", (490, 80), "Solar collector", "solar_yield", size=(150, 130)),
    Symbol("pump", (740, 430), signal="heating"),
    Symbol("load", (900, 150), "Hot water", size=(140, 130)),
    Symbol("load", (900, 420), "Building", size=(140, 160)),
)

_LABELS = (
    Label((30, 70), "electricity", "From the grid"),
    Label((150, 70), "power_limit", "Grid limit"),
    Label((30, 122), "solar_power", "From the roof"),
    Label((150, 122), "export", "Fed in"),
    Label((185, 510), "temp_air", "Outdoor air", "middle"),
    Label((185, 320), "heat_pump", "Heat", "middle"),
    Label((185, 380), "electric_power", "Power", "middle"),
    Label((280, 252), "upper_heat", "To hot water", command="hot_water_heat"),
    Label((280, 392), "lower_heat", "To heating"),
    Label((456, 318), "upper_backup", "Backup", "end"),
    Label((456, 458), "lower_backup", "Backup", "end"),
    Label((490, 66), "irradiance", "Sun", "middle"),
    Label((490, 110), "solar_yield", "Collected", "middle", "solar_heat"),
    Label((604, 290), "upper_headroom", "Under its ceiling"),
    Label((604, 385), "lower_margin", "Above the curve"),
    Label((740, 466), "heating_delivered", "Heating", "middle", "heating"),
    Label((900, 136), "draw", "Drawn", "middle"),
    Label((900, 180), "hot_water_load", "Heat", "middle"),
    Label((900, 400), "building", "Rooms", "middle"),
    Label((900, 450), "building_load", "Load", "middle"),
)

SCHEMATIC = Schematic(
    size=(1000, 580),
    pipes=_PIPES,
    symbols=_SYMBOLS,
    tanks=(Tank((530, 350), (120, 280), "Tank", ("upper", "lower"), span=(25, 75)),),
    labels=_LABELS,
    captions=(Caption((120, 36), "Electricity"),),
)
