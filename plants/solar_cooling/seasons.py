"""How the plant is run in summer and in winter."""

from dataclasses import replace

from plants.components.trough import DEFOCUS, TRACK
from plants.family import Move, Season, Store, Tracked
from plants.options import Shedding, SteadyOption
from plants.solar_cooling.options import summer_options, winter_options
from plants.solar_cooling.parameters import Parameters


def seasons(p: Parameters) -> tuple[Season, ...]:
    if p.variant == "identified":
        # The fits know only cooling, so winter never begins.
        return _published(p), replace(_winter(p), begins_below=-100)
    return _summer(p), _winter(p)


def _flow(p: Parameters) -> Move:
    return Move("pump_flow", p.min_planned_flow, p.max_flow, max_step=p.max_flow / 5)


def _summer_stores(p: Parameters) -> tuple[Store, ...]:
    useful = p.chiller.gas_below
    return (
        Store(
            "hot_loop",
            "the hot loop",
            25,
            ("gas", 1.0),
            useful,
            grid=(10, 60, 100, 130, 148, 156, 162, 168, 178),
            shedding=Shedding("collector_outlet_max", "collector", DEFOCUS),
        ),
        Store(
            "hot_tank",
            "the hot tank",
            25,
            ("gas", 1.0),
            useful,
            grid=(10, 150, 180),
            empty_below=p.hot_tank_useful_from,
        ),
        Store(
            "cold_tank",
            "the cold tank",
            8,
            ("gas", -1 / p.chiller.cop),
            grid=(5, 7, 9, 10.5, 11.7, 12.5, 13.3, 16, 21, 30),
            usable=(0, 12.5),
        ),
        Store(
            "pipework",
            "the distribution pipes",
            8,
            ("gas", -1 / p.chiller.cop),
            grid=(5.5, 9, 11.7, 12.5, 14, 19),
        ),
    )


def _steady_options(
    p: Parameters, setpoint: Move, valve: str, base: dict[str, float]
) -> tuple[SteadyOption, ...]:
    water = {setpoint.command: (setpoint.low, setpoint.high)}
    base = base | {
        "chiller": 1,
        "cold_pump": 1,
        setpoint.command: (setpoint.low + setpoint.high) / 2,
    }
    return (
        SteadyOption("on gas alone", base | {"collector": DEFOCUS}, water),
        SteadyOption(
            "with the collector",
            base | {"collector": TRACK, "pump_flow": p.min_planned_flow, valve: 1},
            water | {"pump_flow": (p.min_planned_flow, p.max_flow), "collector": (TRACK, DEFOCUS)},
        ),
    )


def _summer(p: Parameters) -> Season:
    setpoint = Move("chilled_setpoint", 5, 14, max_step=1.5)
    return Season(
        name="summer",
        marks={"chiller_duty": 0},
        begins_above=17,
        stores=_summer_stores(p),
        moves=(_flow(p), setpoint),
        tracked=(Tracked("collector_outlet", 3.0), Tracked("supply", 0.3)),
        options=summer_options(p),
        steady_options=_steady_options(p, setpoint, "chiller_valve", {"chiller_valve": 1}),
    )


def _winter(p: Parameters) -> Season:
    setpoint = Move("heating_setpoint", 50, 70, max_step=2.0)
    gas = ("gas", 1 / p.chiller.heater_efficiency)
    return Season(
        name="winter",
        marks={"chiller_duty": 1},
        begins_below=12,
        stores=(
            Store(
                "hot_loop",
                "the hot loop",
                15,
                gas,
                useful_above=50,
                grid=(-5, 25, 45, 55, 65, 78, 95),
                shedding=Shedding("winter_collector_outlet_max", "collector", DEFOCUS),
            ),
            Store("hot_tank", "the hot tank", 15, gas, 50, grid=(-5, 45, 60, 95)),
            Store(
                "cold_tank",
                "the distribution tank",
                54,
                gas,
                grid=(5, 25, 45, 50, 51, 52.5, 55, 60, 66, 72),
                usable=(50, 100),
            ),
            Store("pipework", "the distribution pipes", 54, gas),
        ),
        moves=(_flow(p), setpoint),
        tracked=(Tracked("collector_outlet", 10.0), Tracked("supply", 0.5)),
        options=winter_options(p),
        steady_options=_steady_options(p, setpoint, "winter_valve", {"cold_tank_valve": 1}),
    )


def _published(p: Parameters) -> Season:
    """The fixed configuration of Rathod 2017, chapter 4: the flow holds the power sum."""
    base = {"chiller": 1.0, "cold_pump": 1.0, "chiller_valve": 1.0, "chilled_setpoint": 12.0}
    running = base | {"collector": TRACK, "pump_flow": (p.min_planned_flow + p.max_flow) / 2}
    return Season(
        name="summer",
        marks={"chiller_duty": 0},
        stores=_summer_stores(p),
        moves=(_flow(p),),
        tracked=(Tracked("power_sum", 1000.0),),
        steady_options=(
            SteadyOption(
                "with the collector", running, {"pump_flow": (p.min_planned_flow, p.max_flow)}
            ),
        ),
        steady_cost="published_cost",
    )
