"""The service's memory over a simulated year, with history, plans, learning and recalibrations.

The soft PLC and the planner share its process, so their memory counts too.
"""

import argparse
import asyncio
import logging
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.memory import memory_mib
from controller.service import InlinePlanner
from tests.cases.recalibration import DAY_S, finished, scenario
from tests.cases.sites import in_service

_READINGS = 12


async def _run(plant: str, days: float, poll_s: float, data: Path) -> None:
    run = replace(scenario(days + 3, plant), realism="field")
    tuning = run.file.tuning.model_copy(update={"replan_s": 6 * 3600.0})
    run = replace(run, file=run.file.model_copy(update={"tuning": tuning}))
    polls, mebibytes = round(days * DAY_S / poll_s / _READINGS), []
    async with in_service(run, data, InlinePlanner(run.file)) as rig:
        service = rig.service
        for part in range(1, _READINGS + 1):
            for _ in range(polls):
                await rig.poll(seconds=poll_s)
                await finished(service)
            mebibytes.append(memory_mib(which="VmRSS"))
            ledger, mode = service.recalibrator.ledger, service.status().mode.achieved
            print(
                f"day {part * days / _READINGS:5.1f}: {mebibytes[-1]:.1f} MiB, {mode}, "
                f"{ledger.fits} fits, {len(ledger.history)} adopted",
                flush=True,
            )
        print(service.recalibrator.status().summary)
    print(f"Memory at the end over that after a quarter: {mebibytes[-1] / mebibytes[2]:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plant", default="solar-heat-pump")
    parser.add_argument("--days", type=float, default=365)
    parser.add_argument("--poll", type=float, default=300, help="seconds; at most 300")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as data:
        asyncio.run(_run(options.plant, options.days, options.poll, Path(data)))


if __name__ == "__main__":
    main()
