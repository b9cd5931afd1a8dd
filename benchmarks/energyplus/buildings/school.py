"""The primary school in winter: the boiler's supply, and when its rooms begin to warm up."""

import numpy as np

from benchmarks.energyplus.buildings.building import Building, Values
from benchmarks.energyplus.idf import Idf, every, reschedule

_WATER, _ROOMS, _FANS = "HW-Loop-Temp-Schedule", "Room setpoint", "Air handlers"
_SUPPLY = 40.0, 82.0
"""°C between which the heating curve is sought."""
_OCCUPIED, _SETBACK, _MOST_ROOM = 21.0, 16.0, 23.5
_COLD, _MILD = -20.0, 10.0
"""°C outdoors at the ends of the heating curve."""
_OWN_FURNACE = "Cafeteria", "Gym", "Kitchen"


class School(Building):
    """The four air handlers on the boiler run and ventilate while their rooms are occupied.

    At other times they start as shipped, when a room is 0.5 K under its setpoint. The rooms with
    their own furnaces keep the shipped timer, as do corridors and washrooms their setpoint.
    """

    MODEL = "RefBldgPrimarySchoolNew2004_Chicago"
    FILE = "doe-primary-school.toml"
    SENSORS = "classrooms_temp", "heating_temp", "boiler_running", "boiler_heat", "boiler_power"
    SCHEDULES = _WATER, _ROOMS, _FANS
    VARIABLES = {"supply": ("System Node Temperature", "HeatSys1 Supply Outlet Node")}  # noqa: RUF012
    METERS = {"heat": "Boilers:EnergyTransfer", "fuel": "Boiler:Heating:NaturalGas"}  # noqa: RUF012
    FIRST_DAY = "2017-01-23"
    RIVAL = {"cold": 67, "mild": 55, "early_min": 30, "monday_min": 20, "coast_min": 0}  # noqa: RUF012
    STEPS = {  # noqa: RUF012
        "early_min": (0, 300, 10),
        "monday_min": (0, 300, 20),
        "cold": (*_SUPPLY, 6),
        "mild": (*_SUPPLY, 6),
        "coast_min": (0, 60, 10),
    }

    def rewire(self, objects: Idf) -> None:
        self._rooms = [
            zone
            for zone, (heating, _) in self.bands.items()
            if heating == "HTGSETP_SCH" and not zone.startswith(_OWN_FURNACE)
        ]
        thermostats = every(objects, "ThermostatSetpoint:DualSetpoint")
        served = [each for each in thermostats if not each[1].startswith(_OWN_FURNACE)]
        reschedule(objects, served, "HTGSETP_SCH", _ROOMS)
        for kind in ("Fan:VariableVolume", "AvailabilityManager:NightCycle"):
            reschedule(objects, every(objects, kind, "VAV"), "HVACOperationSchd", _FANS)
        reschedule(objects, every(objects, "Controller:OutdoorAir", "VAV"), "MinOA_Sched", _FANS)

    def actuate(self, commands: Values) -> dict[str, float]:
        occupied = self.hours_until_open(self.clock(self.stepped_to)) == 0
        return {
            _WATER: commands["boiler_setpoint"],
            _ROOMS: min(commands["reheat_setpoint"], _MOST_ROOM),
            _FANS: float(occupied),
        }

    def sense(self, now: Values) -> dict[str, float]:
        return {
            "classrooms_temp": min(now[f"temp {zone}"] for zone in self._rooms),
            "heating_temp": now["supply"],
            "boiler_running": float(now["heat"] > 100),
            "boiler_heat": now["heat"],
            "boiler_power": now["fuel"],
        }

    def rule(self, values: Values, clock: float) -> dict[str, float]:
        """A heating curve, and a timer that starts earlier after a closed day and may end early."""
        given = self.settings
        rested = self.hours_until_open(clock // 86400 * 86400 - 12 * 3600) > 0
        early_h = (given["early_min"] + rested * given["monday_min"]) / 60
        wait_h = self.hours_until_open(clock)
        closing = not wait_h and self.hours_until_open(clock + 60 * given["coast_min"]) > 0
        water = np.interp(values["temp_air"], (_COLD, _MILD), (given["cold"], given["mild"]))
        return {
            "boiler_setpoint": float(water),
            "reheat_setpoint": _OCCUPIED if wait_h <= early_h and not closing else _SETBACK,
        }
