"""The nonlinear planner's time against its horizon.

Seasonal storage in February, in hourly steps. Each plan starts from that of an hour before.
"""

import statistics
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from controller.forecasting.outlook import Outlook
from controller.planning.nonlinear import NonlinearPlanner
from controller.planning.plan import PlanRequest
from controller.plantfile import load_plant_or_file
from controller.studies.closed_loop import ClosedLoop
from controller.studies.scenario import Scenario
from plant_io.feeds.weather import bundled_weather
from plants.timeline import Timeline

HORIZONS_H = 24, 48, 96, 192
_HOUR_S = 3600.0
_REPLANS = 8


def _requests(loop: ClosedLoop) -> list[PlanRequest]:
    """The controller's own, an hour apart, with an outlook that covers the longest horizon."""
    scenario = loop.scenario
    found: dict[float, PlanRequest] = {}
    times = scenario.start + _HOUR_S * np.arange(0, max(HORIZONS_H) + _REPLANS + 2, 0.25)
    inputs = Timeline(times, loop.state.plant.inputs(scenario.weather.sample(times)))
    outlook = Outlook(inputs, Timeline(times, scenario.costing.weights(times)))
    while len(found) <= _REPLANS:
        if request := loop.poll().plan_request:
            found.setdefault(request.time // _HOUR_S, replace(request, outlook=outlook))
    return list(found.values())


def _timed(loop: ClosedLoop, requests: list[PlanRequest], hours: int) -> float:
    even = {"horizon_s": hours * _HOUR_S, "near_s": 0, "far_step_s": _HOUR_S}
    tuning = loop.scenario.file.tuning.model_copy(update=even)
    planner, seconds = NonlinearPlanner(loop.state.plant, tuning, preview=False), []
    for request in requests:
        began = time.process_time()
        planner.plan(request)
        seconds.append(time.process_time() - began)
    return statistics.mean(seconds[1:])


def measure() -> Iterator[str]:
    weather, file = bundled_weather(), load_plant_or_file("seasonal-storage")
    scenario = Scenario(file, weather, weather.start_of("02-15"), 1, forecast="perfect")
    loop = ClosedLoop(scenario)
    requests = _requests(loop)
    timings = [_timed(loop, requests, hours) for hours in HORIZONS_H]
    power = np.polyfit(np.log(HORIZONS_H), np.log(timings), 1)[0]
    each = ", ".join(
        f"{1e3 * s:.0f} ms for {h} h" for h, s in zip(HORIZONS_H, timings, strict=True)
    )
    yield f"A nonlinear replan takes {each}: it grows as the horizon's power {power:.1f}."
