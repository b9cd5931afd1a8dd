"""Polls beside a recalibration, and a recalibration's time against the days of history."""

import asyncio
import logging
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.speed.comparison import Comparison, Disagreement, agreed, timed
from controller.calibration.recalibration import recalibrate
from controller.estimation.parameter_set import ParameterSet
from controller.plantfile import build_plant
from tests.cases.recalibration import DAY_S, give_history, history, scenario
from tests.cases.sites import in_service

_PLANT, _DAYS, _FEW_DAYS = "school", 14.0, 14 / 3
_PAUSE_S, _QUIET_POLLS = 0.1, 150


async def _polls(data: Path) -> Comparison:
    """From the start of the process to the swap of the model, against before and after."""
    async with in_service(scenario(1, _PLANT), data) as rig:
        service = rig.service

        async def poll() -> float:
            """From when it is due, so that a busy event loop counts."""
            rig.clock.advance(1)
            rig.real_s += 1
            await rig.plc.scan()
            due = time.perf_counter() + _PAUSE_S
            await asyncio.sleep(_PAUSE_S)
            await service.cycle()
            return time.perf_counter() - due

        give_history(service, history(_DAYS, _PLANT))
        quiet, beside = [await poll() for _ in range(_QUIET_POLLS)], []
        await service.recalibrator.run_now()
        while service.recalibrator.running:
            beside.append(await poll())
        quiet += [await poll() for _ in range(_QUIET_POLLS)]
        if not service.state.parameters.values:
            raise Disagreement(service.recalibrator.status().summary)
    worst = f"a set is adopted; worst polls {1e3 * max(beside):.0f} and {1e3 * max(quiet):.0f} ms"
    return Comparison("Poll during a recalibration", "without", beside, quiet, worst, at_most=1.2)


def _days() -> Comparison:
    """On a plant whose model is quick to build, as that fixed cost would hide the growth."""
    file, whole, masses = scenario(1).file, history(_DAYS), []
    plant, many, few = build_plant(file), list[float](), list[float]()

    def fit(days: float) -> None:
        rows = whole.times < whole.times[0] + days * DAY_S
        series = {name: values[rows] for name, values in whole.series.items()}
        record = replace(whole, times=whole.times[rows], series=series)
        spans = [(record.times[0], record.times[-1], None)]
        attempt = recalibrate(plant, file.tuning, record, spans, ParameterSet())
        if attempt.parameters is None:
            raise Disagreement(attempt.sentence)
        masses.append(attempt.parameters.values["tanks.mass_per_area"])

    timed(fit, [_DAYS], many)
    timed(fit, [_FEW_DAYS], few)
    agreement = agreed("tank sizes", abs(masses[0] / masses[1] - 1), 0.15)
    return Comparison(
        "Recalibration on 14 days", "a third of them", many, few, agreement, at_most=3.3
    )


def compare() -> Iterator[Comparison]:
    logging.getLogger("controller").setLevel(logging.ERROR)  # of the plans that it goes without
    with TemporaryDirectory() as data:
        yield asyncio.run(_polls(Path(data)))
    yield _days()
