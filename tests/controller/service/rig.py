"""A service and a soft PLC on loopback, in lock step on one hand-moved clock."""

from contextlib import asynccontextmanager

from controller.plantfile import parse, template
from controller.safety.orders import Mode
from controller.service import InlinePlanner, Service
from controller.studies.scenario import Scenario
from plant_io.clock import ManualClock
from plant_io.feeds.weather import bundled_weather
from simulator.soft_plc import SoftPlc
from tests.steady import spare_port

SHORT_SIGHTED = {"horizon_s": 3 * 3600.0}
"""Tuning for tests that need a plan but do not judge it. A short one is much cheaper."""


def summer(protocol="modbus", weather=None, hour=10, days=0.5, **tuning):
    weather = weather or bundled_weather()
    file = parse(template("solar-cooling", protocol, spare_port()))
    file = file.model_copy(update={"tuning": file.tuning.model_copy(update=tuning)})
    return Scenario(file, weather, weather.start_of("07-01") + hour * 3600, days)


class Rig:
    real_s = 0.0
    """What the link and the watchdog take for real time: one second a poll."""

    def __init__(self, scenario, mode, planner):
        file, self.clock = scenario.file, ManualClock(scenario.start)
        self.truth = scenario.true_plant()
        self.plc = SoftPlc(self.truth, file, self.clock, monotonic=lambda: self.real_s)
        planner = planner or InlinePlanner(file)
        self.service = Service(file, self.clock, mode, lambda: self.real_s, planner)

    async def poll(self, times=1, seconds=20):
        """The PLC takes each set of commands one second after the poll."""
        for _ in range(times):
            self.clock.advance(seconds - 1)
            self.real_s += 1
            await self.plc.scan()
            await self.service.cycle()
            self.clock.advance(1)
            await self.plc.scan()
        return self.service.status()


@asynccontextmanager
async def running(scenario=None, mode=Mode.AUTO, planner=None, plc=True):
    rig = Rig(scenario or summer(**SHORT_SIGHTED), mode, planner)
    try:
        if plc:
            await rig.plc.start()
        await rig.service.start()
        await rig.service.cycle()
        yield rig
    finally:
        await rig.service.stop()
        await rig.plc.stop()
