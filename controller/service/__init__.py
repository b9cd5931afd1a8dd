"""The running controller: the cycle, with a field bus, a clock and a planner around it."""

from controller.historian.errors import AuditError
from controller.planner_hosts.host import InlinePlanner, PlannerHost
from controller.planner_hosts.process import PlannerProcess
from controller.service.actions import OfflineError
from controller.service.service import Service
from controller.service.status import Status

__all__ = [
    "AuditError",
    "InlinePlanner",
    "OfflineError",
    "PlannerHost",
    "PlannerProcess",
    "Service",
    "Status",
]
