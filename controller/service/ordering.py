"""What people and programs can order of a running service."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping
from typing import TypeVar

from controller.alarms.alarm import Alarm
from controller.forecasting.forecaster import Forecaster
from controller.historian.store import Entry, storable
from controller.plantfile import PlantFile
from controller.safety.orders import Mode, Strategy
from controller.service import actions
from controller.service.actions import Action
from controller.service.desk import Desk
from controller.service.memory import forecast_state
from controller.service.prices import PriceDesk
from controller.service.reports import Reports
from controller.service.status import Status
from plant_io.clock import Clock
from plant_io.feeds.prices import Prices

_T = TypeVar("_T")


class Operator:
    """Any thread and event loop may call it."""

    def __init__(
        self,
        file: PlantFile,
        clock: Clock,
        forecaster: Forecaster,
        desk: Desk,
        reports: Callable[[], Reports],
    ) -> None:
        self.loop: asyncio.AbstractEventLoop | None = None
        """The cycle's, once the service has started."""
        self._clock, self._forecaster, self._desk, self._reports = clock, forecaster, desk, reports
        self._prices = PriceDesk(file, clock, forecaster, desk.record)

    async def request_mode(self, mode: Mode, who: str = "operator", reason: str = "") -> Status:
        """Each order raises AuditError if it cannot be recorded, except this one for shadow."""
        return await self._order(actions.mode(mode), who, reason)

    async def choose_season(self, name: str, who: str = "operator", reason: str = "") -> Status:
        return await self._order(actions.season(name), who, reason)

    async def choose_strategy(
        self, strategy: Strategy, rules: Mapping[str, str], who: str = "operator", reason: str = ""
    ) -> Status:
        return await self._order(actions.strategy(strategy, rules), who, reason)

    async def set_setpoint(
        self, name: str, value: float, who: str = "operator", reason: str = ""
    ) -> Status:
        """Values of orders are in the units that people see."""
        return await self._order(actions.setpoint(name, value), who, reason)

    async def override(
        self, command: str, value: float, duration_s: float, reason: str = "", who: str = "operator"
    ) -> Status:
        action = actions.override(command, value, duration_s, storable(reason))
        return await self._order(action, who, reason)

    async def end_override(self, command: str, who: str = "operator", reason: str = "") -> Status:
        return await self._order(actions.end_override(command), who, reason)

    async def acknowledge(self, alarm_id: str, who: str = "operator", reason: str = "") -> Alarm:
        return await self._alarm_order(actions.acknowledge(alarm_id, storable(who)), who, reason)

    async def shelve(
        self, alarm_id: str, duration_s: float, reason: str = "", who: str = "operator"
    ) -> Alarm:
        action = actions.shelve(alarm_id, duration_s, storable(reason), storable(who))
        return await self._alarm_order(action, who, reason)

    async def unshelve(self, alarm_id: str, who: str = "operator", reason: str = "") -> Alarm:
        return await self._alarm_order(actions.unshelve(alarm_id, storable(who)), who, reason)

    async def reset_trip(self, alarm_id: str, who: str = "operator", reason: str = "") -> Alarm:
        return await self._alarm_order(actions.reset(alarm_id, storable(who)), who, reason)

    async def push_forecast(self, body: bytes, who: str = "operator", reason: str = "") -> None:
        """Raises InputError for a bad one, and keeps the one before."""
        now = self._clock.now()
        forecast = await asyncio.to_thread(self._forecaster.check, body, now.utc)
        old, new = map(actions.summary, (self._forecaster.standing(now.utc).forecast, forecast))
        entry = Entry.of(now.utc, who, "forecast", "forecast", old, new, reason)
        state = forecast_state(body, now)
        await self._on_loop(
            self._desk.record(entry, state, lambda: self._forecaster.accept(forecast))
        )

    async def push_prices(
        self,
        body: bytes,
        carrier: str = "electricity",
        column: str | None = None,
        unit: str | None = None,
        who: str = "operator",
        reason: str = "",
    ) -> Prices:
        """Returns them as read. Raises InputError for bad ones, and keeps those before."""
        return await self._on_loop(self._prices.push(body, carrier, column, unit, who, reason))

    async def forget_prices(self, carrier: str, who: str = "operator", reason: str = "") -> None:
        await self._on_loop(self._prices.forget(carrier, who, reason))

    async def audit(
        self, who: str, action: str, target: str, old: object, new: object, reason: str = ""
    ) -> None:
        """Record an action that is carried out elsewhere, or raise AuditError. Values are JSON."""
        entry = Entry.of(self._clock.now().utc, who, action, target, old, new, reason)
        await self._on_loop(self._desk.record(entry, {}))

    async def _order(self, action: Action[None], who: str, reason: str) -> Status:
        async def reports_after() -> Reports:
            await self._desk.carry_out(action, who, reason)
            return self._reports()

        return (await self._on_loop(reports_after())).status

    async def _alarm_order(self, action: Action[Alarm], who: str, reason: str) -> Alarm:
        return await self._on_loop(self._desk.carry_out(action, who, reason))

    async def _on_loop(self, work: Coroutine[None, None, _T]) -> _T:
        """Run it on the cycle's loop, to its end even if the caller leaves."""
        loop = self.loop or asyncio.get_running_loop()
        if loop is asyncio.get_running_loop():
            return await asyncio.shield(work)
        return await asyncio.shield(
            asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, loop))
        )
