"""The planner's process."""

import os

from threadpoolctl import threadpool_limits

from controller.service.child import Parent
from controller.service.planner_hosts.host import Failure, Recalibrated, answer


def main() -> None:
    """Take the plant file and a planner factory, reply None when ready, then answer requests."""
    parent = Parent()
    try:
        planner = Recalibrated(*parent.receive())
    except Exception as error:
        parent.reply(Failure(f"the planner could not start: {error}", crashed=True))
        os._exit(1)
    threadpool_limits(1)
    parent.reply(None)
    while True:
        parent.reply(answer(planner, parent.receive()))
