"""A cheap plant whose true parameters are known, and its history as a recalibration gets it."""

import asyncio
from dataclasses import replace
from functools import cache

import numpy as np

from controller.calibration.influences import completed
from controller.calibration.ledger import Ledger
from controller.calibration.samples import Record
from controller.historian import samples
from controller.plantfile import load_plant_or_file
from controller.service import Service
from controller.studies.closed_loop import ClosedLoop
from controller.studies.lock_step import on_loopback
from controller.studies.scenario import Scenario, weather_for
from plant_io.feeds.weather import bundled_weather

DAY_S = 86400.0


def scenario(days: float, plant: str = "solar-heat-pump") -> Scenario:
    file = load_plant_or_file(plant)
    weather = weather_for(file, bundled_weather().moved_to(file.site))
    file = on_loopback(file, "modbus")
    return Scenario(file, weather, weather.start_of("01-10"), days, 0.3, 13, poll_s=300.0)


@cache
def history(days: float = 7.0, plant: str = "solar-heat-pump") -> Record:
    """Under the plant's rules."""
    loop, polls = ClosedLoop(scenario(days, plant), "conventional"), {}
    loop.listener = polls.__setitem__
    for _ in range(round(days * DAY_S / loop.scenario.poll_s)):
        loop.poll()
    rows = list(polls.values())
    record = Record(np.array(list(polls)), {n: np.array([r[n] for r in rows]) for n in rows[0]})
    return completed(record, loop.state.plant, loop.scenario.file.site, loop.scenario.weather)[0]


def give_history(service: Service, record: Record) -> None:
    """As if the service had watched that record up to now. A recalibration is due in an hour."""
    storage, signals = service.storage, service.plant.model().signals
    assert storage and service.state.learning
    now, historian = service.clock.now().utc, storage.historian
    record = replace(record, times=record.times + now - record.times[-1] - 300)
    names = [tag.name.rpartition(".")[2] for tag in storage._sampler.tags]
    for row, utc in enumerate(record.times):
        cells = samples.cells_of(np.full(historian.width, np.nan))
        shown = [
            signals[n].unit.from_si(record.series[n][row]) if n in record.series else np.nan
            for n in names
        ]
        cells[historian.ids] = samples.cells_of(np.array(shown))
        historian.add_samples(int(utc), cells)
        if row % 200 == 0:
            historian.writer.flush(30)
    historian.writer.flush(30)
    service.state.learning.learners["spans"].restore([[record.times[0], now, None]])
    service.recalibrator.ledger = Ledger().watching(now - 7 * DAY_S + 3600, 14)


async def finished(service: Service) -> None:
    if job := service.recalibrator._job:
        await asyncio.wait([job])
