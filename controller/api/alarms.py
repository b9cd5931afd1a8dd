"""The routes under /api/v1/alarms."""

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from controller.alarms.alarm import Alarm
from controller.alarms.manager import LONGEST_SHELF_S
from controller.alarms.wear import WEAR
from controller.api.callers import Author, Order, engineers_only
from controller.api.problems import documented
from controller.api.routes import Serialised, write_router
from controller.learning.waste import FaultReport
from controller.learning.waste.check import WASTE
from controller.service import Service


class AlarmList(BaseModel):
    alarms: tuple[Alarm, ...]


class ShelveOrder(Order):
    duration_s: float = Field(gt=0, le=LONGEST_SHELF_S, description="In the plant's time.")


def reads(service: Service) -> APIRouter:
    router = APIRouter(tags=["alarms"])
    listed = Serialised(service.alarms, lambda alarms: AlarmList(alarms=alarms))

    @router.get("/alarms", response_model=AlarmList)
    async def get_alarms() -> Response:
        """Those that are active, unacknowledged or shelved, the most urgent first."""
        return listed.response()

    @router.get("/energy-faults")
    async def get_energy_faults() -> FaultReport:
        """The faults that cost energy now, each with what it costs a month."""
        return service.energy_faults()

    return router


def writes(service: Service) -> APIRouter:
    router = write_router("alarms")

    @router.post("/alarms/{id}/ack", responses=documented(404))
    async def acknowledge(id: str, by: Author, order: Order | None = None) -> Alarm:
        """Say that it has been seen. It leaves the list once it has also cleared."""
        return await service.operator.acknowledge(id, by.name, by.reason(order))

    @router.post("/alarms/{id}/shelve", responses=documented(404))
    async def shelve(id: str, order: ShelveOrder, by: Author) -> Alarm:
        """Silence it for a while. A trip goes on acting."""
        return await service.operator.shelve(id, order.duration_s, by.reason(order), by.name)

    @router.post("/alarms/{id}/unshelve", responses=documented(404))
    async def unshelve(id: str, by: Author, order: Order | None = None) -> Alarm:
        """End its shelving early."""
        return await service.operator.unshelve(id, by.name, by.reason(order))

    @router.post("/alarms/{id}/reset", responses=documented(404, 409))
    async def reset(id: str, by: Author, order: Order | None = None) -> Alarm:
        """Release a latched trip whose cause has gone. An engineer may accept wear or waste."""
        if id.startswith((WEAR, WASTE)):
            await engineers_only(by)
        return await service.operator.reset_trip(id, by.name, by.reason(order))

    return router
