"""A soft PLC, a proxy and a controller, and the ways to watch them: the truth and the API."""

import asyncio
import secrets
import socket
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar
from zoneinfo import ZoneInfo

import httpx

from benchmarks.faults.host import Controller
from controller.alarms.alarm import Alarm
from controller.plantfile import PlantFile, build_plant, parse, template
from controller.safety.orders import Mode
from controller.service.status import PlanStatus, Status
from controller.studies.plc_process import SoftPlcProcess
from controller.studies.scenario import Scenario
from plant_io.feeds.weather import Weather, bundled_weather
from simulator.proxy import Proxy
from simulator.soft_plc import Moment

Protocol = Literal["modbus", "s7"]

ZONE = ZoneInfo("America/New_York")
SUNNY_MORNING = datetime(2026, 7, 10, 9, tzinfo=ZONE)
SLOW, FAST = 15.0, 100.0
"""Speeds. At the slow one, the shortened timeouts are tens of plant seconds, as real ones are."""
WATCHDOG_S = 1.5
_TIMEOUT_S = 0.5
_POLL_S, _SCAN_S = 3.0, 2.0
_PATIENCE_S = 120.0
"""Real seconds after which any wait fails."""

_T = TypeVar("_T")


class Failed(Exception):
    """The system did not behave as it should."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Failed(otherwise)


@cache
def _weather() -> Weather:
    weather = bundled_weather()
    return weather.moved_to(weather.site.model_copy(update={"timezone": ZONE.key}))


def scenario_at(start: datetime, protocol: Protocol, days: float = 1.0) -> Scenario:
    """The default plant file on a free port, with a plant that is 15 % off its model."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    file = parse(template("solar-cooling", protocol, port))
    return Scenario(file, _weather(), start.timestamp(), days, mismatch=0.15)


def _hurried(scenario: Scenario, port: int) -> Scenario:
    file = scenario.file
    link = {"port": port, "timeout_s": _TIMEOUT_S, "max_backoff_s": 0.5}
    waits = {"watchdog_s": WATCHDOG_S, "valid_s": 2, "frozen_s": 1.0, "acknowledge_s": 1.0}
    tables = {
        "connection": {"plc": file.connection["plc"].model_copy(update=link)},
        "handshake": file.handshake and file.handshake.model_copy(update=waits),
        "tuning": file.tuning.model_copy(update={"poll_s": _POLL_S}),
    }
    hurried: PlantFile = file.model_copy(update=tables)
    return replace(scenario, file=hurried)


class Bench:
    def __init__(self, protocol: Protocol, start: datetime, folder: Path, stack: ExitStack) -> None:
        scenario = scenario_at(start, protocol)
        self.folder, self.plant = folder, build_plant(scenario.file)
        self.moments: list[Moment] = []
        """The truth, as far as `truth` has fetched it."""
        plc_port = scenario.file.connection["plc"].tcp_port
        self._loop = stack.enter_context(_loop_on_a_thread())
        self.proxy = Proxy(protocol, plc_port, late_s=1.5 * _TIMEOUT_S)
        self._scenario = _hurried(scenario, self.in_proxy(self.proxy.start()))
        stack.callback(lambda: self.in_proxy(self.proxy.stop()))
        self.plc = stack.enter_context(SoftPlcProcess(_hurried(scenario, plc_port), SLOW, _SCAN_S))
        self.moments += self.wait("a scan", self.plc.trace)
        self._token = secrets.token_urlsafe()
        self._http = stack.enter_context(httpx.Client(timeout=_PATIENCE_S, trust_env=False))
        self.start_controller(Mode.AUTO)
        stack.callback(lambda: self.controller.kill())

    def start_controller(self, mode: Mode | None = None) -> None:
        self.controller = Controller(self._scenario, self.plc.clock, self.folder, self._token, mode)

    def in_proxy(self, work: Coroutine[Any, Any, _T]) -> _T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(_PATIENCE_S)

    def set_speed(self, speed: float) -> None:
        self.plc.set_speed(speed)
        self.controller.follow(self.plc.clock)

    def now(self) -> float:
        """The plant's true time."""
        return self.plc.clock.now().utc

    def truth(self) -> Moment:
        self.moments += self.plc.trace()
        return self.moments[-1]

    def ask(self, method: str, path: str, **body: object) -> httpx.Response:
        url, headers = f"{self.controller.url}/api/v1/{path}", self.headers
        return self._http.request(method, url, json=body or None, headers=headers)

    @property
    def headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self._token}"}

    def order(self, method: str, path: str, **body: object) -> httpx.Response:
        """A request that has to succeed."""
        reply = self.ask(method, path, **body)
        require(reply.is_success, f"{method} {path} gave {reply.status_code}: {reply.text}")
        return reply

    def status(self) -> Status:
        return Status.model_validate_json(self.order("GET", "status").content)

    def plan(self) -> PlanStatus:
        return PlanStatus.model_validate_json(self.order("GET", "plan").content)

    def alarms(self) -> dict[str, Alarm]:
        listed = self.order("GET", "alarms").json()["alarms"]
        return {alarm.id: alarm for alarm in map(Alarm.model_validate, listed)}

    def is_active(self, alarm_id: str) -> bool:
        alarm = self.alarms().get(alarm_id)
        return alarm is not None and alarm.active

    def in_control(self) -> bool:
        return self.status().mode.achieved is Mode.AUTO and self.truth().supervised

    def wait(self, what: str, found: Callable[[], _T | None]) -> _T:
        deadline = time.monotonic() + _PATIENCE_S
        while not (result := found()):
            require(time.monotonic() < deadline, f"waited in vain for {what}")
            time.sleep(0.05)
        return result

    def run_for(self, plant_s: float) -> None:
        end = self.now() + plant_s
        self.wait(f"{plant_s:g} s to pass", lambda: self.truth().time >= end)


@contextmanager
def bench_for(protocol: Protocol, start: datetime, folder: Path) -> Iterator[Bench]:
    folder.mkdir(parents=True)
    with ExitStack() as stack:
        yield Bench(protocol, start, folder, stack)


@contextmanager
def _loop_on_a_thread() -> Iterator[asyncio.AbstractEventLoop]:
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield loop
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
