"""What a whole simulated minute costs: plant, filter, MPC and its share of planning."""

import time

from benchmarks.speed.yardstick import do_mpc_step_seconds
from controller.plantfile import load_plant_or_file
from controller.studies.closed_loop import ClosedLoop
from controller.studies.scenario import Scenario
from plant_io.feeds.weather import bundled_weather


def run(days: int = 7) -> None:
    """The peer is timed before and after each run, as a shared machine's speed drifts."""
    weather, file = bundled_weather(), load_plant_or_file("solar-cooling")
    for planner in ("steady", "dynamic"):
        tuned = file.model_copy(
            update={"tuning": file.tuning.model_copy(update={"planner": planner})}
        )
        loop = ClosedLoop(Scenario(tuned, weather, weather.start_of("07-08"), days, mismatch=0.15))
        before = do_mpc_step_seconds()
        began = time.process_time()
        loop.run()
        minute = (time.process_time() - began) / (days * 1440)
        peer = (before + do_mpc_step_seconds()) / 2
        print(
            f"Simulated minute, {planner} planner: {minute * 1e3:.2f} ms; "
            f"do-mpc step: {peer * 1e3:.1f} ms; ratio {minute / peer:.3f} (target under 0.2)"
        )
