"""What the economic planners choose from: one way to run each circuit at a time."""

from dataclasses import replace

from plants.components.trough import DEFOCUS, TRACK
from plants.options import Option
from plants.solar_cooling.parameters import Parameters

_WARMEST = 12.0
"""°C, the usual setpoint. The chiller's regulator droops, so the supply is warmer under load."""
_COLDER_COSTS = 0.005
"""Share of the COP for each K under that; assumed. A real chiller's falls with its water's
temperature. The model's does not, so a plan would see no reason to leave a cold setpoint."""


def summer_options(p: Parameters) -> tuple[tuple[Option, ...], ...]:
    slow = p.min_flow
    hot = (
        _hot("leaving the collector idle", 0, DEFOCUS, chiller_valve=1),
        _hot("collecting sun at low flow", slow, TRACK, chiller_valve=1),
        _hot("warming the hot loop with the chiller bypassed", slow, TRACK),
        _hot("collecting sun through the hot tank", slow, TRACK, chiller_valve=1, hot_tank_valve=1),
        _hot("circulating through the hot tank", slow, DEFOCUS, chiller_valve=1, hot_tank_valve=1),
    )
    cold = (
        _cold("resting the chiller", False, chilled_setpoint=7),
        _cold("resting the chiller with the tank bypassed", False, tank=0, chilled_setpoint=12),
        _chilling("chilling the tank hard", 5, tank=1),
        _chilling("chilling through the tank at 11 °C", 11, tank=1),
        _chilling("chilling with the tank bypassed", _WARMEST, tank=0, droop=0.6),
        _chilling("chilling for a high load with the tank bypassed", 11.2, tank=0, droop=1.4),
        # On the pipes alone it overshoots by half its step, and at 4 °C it trips.
        _chilling("chilling the pipes with the tank bypassed", 8, tank=0),
        _chilling("bringing the tank back down", 6, tank=0.25),
    )
    return hot, cold


def winter_options(p: Parameters) -> tuple[tuple[Option, ...], ...]:
    slow = p.min_flow
    hot = (
        _hot("leaving the collector idle", 0, DEFOCUS),
        _hot("warming the hot loop", slow, TRACK),
        _hot("heating the distribution tank with sun", slow, TRACK, winter_valve=1),
        _hot("heating both tanks with sun", slow, TRACK, winter_valve=1, hot_tank_valve=1),
        _hot("charging the hot tank with sun", slow, TRACK, hot_tank_valve=1),
        _hot("drawing on the hot tank", slow, DEFOCUS, winter_valve=1, hot_tank_valve=1),
    )
    direct = _cold("heating with the tank bypassed", True, tank=0, heating_setpoint=52.2)
    cold = (
        _cold("resting the heater", False, heating_setpoint=55),
        *(_cold(f"heating at {t} °C", True, heating_setpoint=t) for t in (53, 60)),
        replace(direct, inside={"heating_setpoint": ("supply_min", 1.4)}),
        _cold("bringing the tank back up", True, tank=0.25, heating_setpoint=60),
    )
    return hot, cold


def _hot(description: str, flow: float, collector: float, **valves: float) -> Option:
    through = "hot_tank" if valves.get("hot_tank_valve") else None
    commands = {"pump_flow": flow, "collector": collector, **valves}
    return Option(description, commands, through=through)


def _chilling(description: str, setpoint: float, tank: float, droop: float = 0) -> Option:
    """With a `droop`, the setpoint leaves that many K for it under the supply's limit."""
    option = _cold(description, True, tank, chilled_setpoint=setpoint)
    share = 1 - _COLDER_COSTS * (_WARMEST - setpoint)
    inside = {"chilled_setpoint": ("supply_max", droop)} if droop else {}
    return replace(option, derates={"chiller_efficiency": share}, inside=inside)


def _cold(description: str, running: bool, tank: float = 1, **setpoint: float) -> Option:
    commands = {"chiller": float(running), "cold_pump": 1, "cold_tank_valve": tank, **setpoint}
    return Option(description, commands)
