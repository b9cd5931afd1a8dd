"""The large office in summer: chilled water, condenser water and the rooms' cooling setpoint."""

import numpy as np

from benchmarks.energyplus.buildings.building import Building, Values
from benchmarks.energyplus.idf import Idf, every, reschedule
from plants.components.moist_air import wet_bulb

_CHILLED, _CONDENSER, _ROOMS = "CW-Loop-Temp-Schedule", "Condenser water", "Room setpoint"
_WATER = 5.5, 14.0
"""°C that the chillers' panel takes."""
_STOPPED = 20.0
"""°C of setpoint from which the chillers rest."""
_LEAST_ROOM, _OCCUPIED, _SETBACK = 21.5, 24.0, 26.7
_MAIN_FAN = 15e3
"""W that the fans draw only while the largest runs."""
_MILD, _HOT = 18.0, 35.0
"""°C outdoors at the ends of the rule's reset."""
_DEAR_FROM = 12.0


class Office(Building):
    MODEL = "RefBldgLargeOfficeNew2004_Chicago"
    FILE = "doe-large-office.toml"
    SENSORS = (
        *("humidity", "offices_temp", "air_humidity", "air_air", "air_power", "air_running"),
        "chilled_temp",
        *("chillers_running", "chillers_heat", "chillers_power", "tower_water", "tower_power"),
    )
    SCHEDULES = _CHILLED, _CONDENSER, _ROOMS
    VARIABLES = {  # noqa: RUF012
        "outdoors": ("Site Outdoor Air Relative Humidity", "Environment"),
        "chilled": ("System Node Temperature", "CoolSys1 Supply Outlet Node"),
        "condenser": ("System Node Temperature", "TowerWaterSys Supply Outlet Node"),
        "supply_air": ("System Node Temperature", "VAV_2 Supply Equipment Outlet Node"),
    }
    METERS = {"tower": "HeatRejection:Electricity", "cold": "Chillers:EnergyTransfer"}  # noqa: RUF012
    FIRST_DAY = "2017-07-01"
    MOST_HUMIDITY = 60.0
    RIVAL = {"mild": 13.5, "hot": 12.5, "approach": 3, "precool": 0, "release_h": 0, "early_h": 2.5}  # noqa: RUF012
    STEPS = {  # noqa: RUF012
        "mild": (*_WATER, 0.5),
        "hot": (*_WATER, 0.5),
        "approach": (0, 8, 1),
        "precool": (0, 2.5, 0.5),
        "release_h": (0, 6, 2),
        "early_h": (0, 4, 0.5),
    }

    def rewire(self, objects: Idf) -> None:
        thermostats = every(objects, "ThermostatSetpoint:DualSetpoint")
        reschedule(objects, thermostats, "CLGSETP_SCH", _ROOMS)
        # As shipped, the tower aims at the wet bulb and so never rests. Nor does it at 5 °C.
        (manager,) = every(objects, "SetpointManager:FollowOutdoorAirTemperature")
        manager[:] = "SetpointManager:Scheduled", manager[1], "Temperature", _CONDENSER, manager[-1]
        always = "Through: 12/31", "For: AllDays", "Until: 24:00", "5"
        objects.append(["Schedule:Compact", _CONDENSER, "Temperature", *always])

    def actuate(self, commands: Values) -> dict[str, float]:
        water = commands["chillers_setpoint"]
        return {
            _CHILLED: water if water >= _STOPPED else float(np.clip(water, *_WATER)),
            _CONDENSER: commands["tower_setpoint"],
            _ROOMS: max(commands["air_setpoint"], _LEAST_ROOM),
        }

    def sense(self, now: Values) -> dict[str, float]:
        return {
            "humidity": now["outdoors"] / 100,
            "offices_temp": now["temp Core_mid"],
            "air_humidity": float(np.mean([now[f"humidity {zone}"] for zone in self.bands])) / 100,
            "air_air": now["supply_air"],
            "air_running": float(now["fans"] > _MAIN_FAN),
            "air_power": now["fans"],
            "chilled_temp": now["chilled"],
            "chillers_running": float(now["cold"] > 1e3),
            "chillers_heat": now["cold"],
            "chillers_power": now["cooling"] + now["pumps"],
            "tower_water": now["condenser"],
            "tower_power": now["tower"],
        }

    def rule(self, values: Values, clock: float) -> dict[str, float]:
        """Chilled water reset by the outdoor air, condenser water by the wet bulb, and a timer
        that cools the rooms `precool` K further until the dear hours, from `early_h` before work.
        """
        given, air, hour = self.settings, values["temp_air"], clock % 86400 / 3600
        released = np.clip((hour - _DEAR_FROM + 0.01) / max(given["release_h"], 1e-3), 0, 1)
        room = _OCCUPIED - given["precool"] * (1 - released)
        tower = float(wet_bulb(air, min(values["humidity"], 1))) + given["approach"]
        commands = {
            "chillers_setpoint": np.interp(air, (_MILD, _HOT), (given["mild"], given["hot"])),
            "tower_setpoint": tower,
            "air_setpoint": room if self.hours_until_open(clock) <= given["early_h"] else _SETBACK,
        }
        return {name: self.model.command[name].nearest(float(v)) for name, v in commands.items()}
