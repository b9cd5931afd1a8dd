"""The controller and the simulator in one process, as fast as they go."""

from collections.abc import Callable, Mapping

from controller.cycle import ControllerState, Decision, run_cycle
from controller.planning.plan import PlanningError
from controller.planning.planners import make_planner
from controller.safety.orders import Mode
from controller.studies.controls import control_named
from controller.studies.forecasts import simulated_forecaster
from controller.studies.scenario import Scenario
from controller.studies.score import Result, Scorer
from plant_io.clock import Instant
from plant_io.snapshot import Snapshot


class ClosedLoop:
    """The controller gets what it would get from a PLC: readings, and the commands applied."""

    def __init__(self, scenario: Scenario, control: str = "mpc") -> None:
        self.scenario = scenario
        self.listener: Callable[[float, Mapping[str, float]], None] | None = None
        """Hears the time and the readings of each poll."""
        file, how = scenario.file, control_named(control)
        self.truth = scenario.true_plant(noisy=not how.knows_truth)
        plant = self.truth.plant if how.knows_truth else how.plant(file)
        self.state = ControllerState(plant, file.tuning if how.optimises else None, Mode.AUTO)
        self.planner = make_planner(plant, file.tuning, preview=False)
        self.forecaster = simulated_forecaster(
            file,
            plant,
            scenario.weather,
            "perfect" if how.knows_truth else scenario.forecast,
            scenario.seed,
            scenario.costing,
            scenario.true_draws,
        )

    def poll(self) -> Decision:
        """Run one cycle, then let the plant move until the next."""
        truth, optimiser = self.truth, self.state.optimiser
        readings = truth.measure()
        if self.listener:
            self.listener(truth.time, readings)
        if optimiser or self.state.plant.looks_ahead:
            self.forecaster.observe(truth.time, readings)
            if outlook := self.forecaster.update(truth.time):
                self.state.expect(outlook)
        now = Instant(truth.time, truth.time - self.scenario.start)
        decision = run_cycle(Snapshot(readings), now, self.state)
        if optimiser and decision.plan_request:
            try:
                optimiser.schedule.deliver(self.planner.plan(decision.plan_request))
            except PlanningError as error:
                optimiser.schedule.fail(f"the planner found no plan: {error}")
        truth.advance(decision.commands, self.scenario.poll_s)
        return decision

    def run(self, progress: Callable[[float], None] = lambda share: None) -> Result:
        """To the end of the scenario. `progress` is told the share that is done."""
        scenario = self.scenario
        scorer = Scorer(scenario, self.truth)
        polls = max(1, round(scenario.days * 86400 / scenario.poll_s))
        for done in range(polls):
            scorer.note(self.poll(), self.state.guard.active)
            if done % 500 == 0:
                progress(done / polls)
        progress(1.0)
        return scorer.result()


def simulate(scenario: Scenario, control: str = "mpc") -> Result:
    return ClosedLoop(scenario, control).run()
