"""The service and the soft PLC take turns over a loopback socket, whatever the machine's speed."""

import asyncio
import socket
import tomllib
from collections.abc import Coroutine
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from controller.cycle import Decision
from controller.forecasting.forecaster import Forecaster
from controller.plantfile import PlantFile, build_plant
from controller.safety.orders import Mode
from controller.service import InlinePlanner, Service
from controller.service.planner_hosts.host import PlannerHost
from controller.studies.forecasts import simulated_forecaster
from controller.studies.scenario import weather_for
from plant_io.clock import ManualClock
from plant_io.config import FieldConfig
from plant_io.errors import InputError
from plant_io.feeds.weather import Weather
from plant_io.layout import default_layout
from simulator.soft_plc import SoftPlc
from simulator.truth import Truth

LOOPBACK = "127.0.0.1"
_LONGEST_POLL_S = 3600.0
_T = TypeVar("_T")


class LockStep:
    """The plant moves `poll_s` for each poll. The handshake counts one second, as in the field.

    The file must lead to a free loopback port. Both ends run inside a `with` block.
    """

    def __init__(
        self,
        truth: Truth,
        file: PlantFile,
        forecaster: Forecaster,
        poll_s: float,
        mode: Mode = Mode.AUTO,
        planner: PlannerHost | None = None,
    ) -> None:
        self._clock, self._poll_s, self._bus_s = ManualClock(truth.time), poll_s, 0.0
        self._runner = asyncio.Runner()
        self.plc = SoftPlc(truth, file, self._clock, monotonic=lambda: self._bus_s)
        planner = planner or InlinePlanner(file)
        self.service = Service(file, self._clock, mode, lambda: self._bus_s, planner, forecaster)
        if demand := self.service.state.demand:
            demand.expect_polls(poll_s)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            run = stack.enter_context(self._runner).run
            stack.callback(lambda: run(self.plc.stop()))
            run(self.plc.start())
            stack.callback(lambda: run(self.service.stop()))
            run(self.service.start())
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def poll(self) -> Decision:
        """Run one cycle. The PLC takes its commands a second later, and holds them."""
        decision = self._complete(self.service.cycle())
        self._scan(1.0)
        self._scan(self._poll_s - 1.0)
        self._bus_s += 1
        return decision

    def stay_silent(self) -> None:
        """Let a second pass without a cycle, as if the controller had been killed."""
        self._scan(1.0)
        self._bus_s += 1

    def _scan(self, later_s: float) -> None:
        self._clock.advance(later_s)
        self._complete(self.plc.scan())

    def _complete(self, work: Coroutine[Any, Any, _T]) -> _T:
        """`Runner.run` would format the result as text, which takes longer than the cycle."""
        return self._runner.get_loop().run_until_complete(work)


def lock_step(
    truth: Truth,
    file: PlantFile,
    weather: Weather,
    *,
    poll_s: float = 60.0,
    seed: int = 0,
    mode: Mode = Mode.AUTO,
    planner: PlannerHost | None = None,
) -> LockStep:
    """The controller of `file` against another simulator, with realistic forecasts of `weather`."""
    if not 1 <= poll_s <= _LONGEST_POLL_S:
        raise InputError(f"poll_s must be from 1 to {_LONGEST_POLL_S:g} seconds, not {poll_s}.")
    members = *Truth.__annotations__, *(name for name in vars(Truth) if name[0] != "_")
    if lacking := [name for name in members if not hasattr(truth, name)]:
        raise InputError(
            f"{type(truth).__name__} lacks {', '.join(lacking)}. "
            "Give it every member of simulator.truth.Truth."
        )
    file = on_loopback(file, "modbus")
    weather = weather_for(file, weather)
    forecaster = simulated_forecaster(file, build_plant(file), weather, "realistic", seed)
    return LockStep(truth, file, forecaster, poll_s, mode, planner)


def on_loopback(file: PlantFile, protocol: str) -> PlantFile:
    """The same signals on a fresh connection, as the file's own may lead to a real plant.

    `shadow_only` guards that plant, so the simulated one is wired in full and controlled.
    """
    with socket.create_server((LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    commands = dict.fromkeys(file.command_names, "")
    sensors = {name: "" for name in file.tags if name not in commands}
    if file.shadow_only:
        model = build_plant(file).model()
        commands = dict.fromkeys(model.command, "")
        sensors = {sensor.name: "" for sensor in model.sensors}
    layout = default_layout(sensors, commands, protocol, LOOPBACK, port)
    wiring = FieldConfig.model_validate(tomllib.loads(layout))
    return file.model_copy(update={**dict(wiring), "shadow_only": False})
