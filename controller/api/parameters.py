"""The model's parameters: see what has been learned, learn now, or go back."""

from typing import Literal

from fastapi import APIRouter, Depends
from pydantic import Field

from controller.api.callers import Author, Order, engineers_only
from controller.api.problems import documented
from controller.service import Service
from controller.service.recalibration.status import ParametersStatus


class RollbackOrder(Order):
    to: Literal["previous", "file"] = Field(
        description="The set before the one in force, or the plant file's values."
    )


def parameters(service: Service) -> APIRouter:
    router, recalibrator = APIRouter(prefix="/model/parameters"), service.recalibrator

    @router.get("", tags=["watch"])
    async def get_parameters() -> ParametersStatus:
        """The parameters in force, the sets before them, and the last recalibration."""
        return recalibrator.status()

    @router.post(
        "/recalibrate",
        tags=["operate"],
        status_code=202,
        responses=documented(403, 422, 503),
        dependencies=[Depends(engineers_only)],
    )
    async def post_recalibrate(by: Author) -> ParametersStatus:
        """Start a recalibration now, under the usual checks. It needs an engineer."""
        return await recalibrator.run_now(by.name, by.reason())

    @router.post(
        "/rollback",
        tags=["operate"],
        responses=documented(400, 403, 413, 422, 503),
        dependencies=[Depends(engineers_only)],
    )
    async def post_rollback(order: RollbackOrder, by: Author) -> ParametersStatus:
        """Go back to earlier parameters, and recalibrate no sooner than in four weeks."""
        return await recalibrator.go_back(order.to, by.name, by.reason(order))

    return router
