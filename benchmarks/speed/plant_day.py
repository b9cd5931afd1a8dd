"""A July day of the full solar cooling plant, against scipy on a numpy model.

Both replay the commands that the plant's rules gave, and stop at each poll, as a closed loop must.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from benchmarks.speed.comparison import Comparison, agreed
from benchmarks.speed.numpy_plant import NumpyPlant, Solver
from benchmarks.speed.summer_day import july
from controller.studies.closed_loop import ClosedLoop
from controller.studies.scenario import DAY_S, Scenario
from plants.model import Array
from plants.solar_cooling.parameters import Parameters

Commands = Sequence[Mapping[str, float]]
EXACT = Solver("RK45", 1e-5)
# LSODA takes four times as long as these, and looser tolerances gain nothing: stability binds.
_CANDIDATES = (Solver("RK23", 0.1), Solver("RK45", 0.1), Solver("BDF", 0.1))
_REPEATS = 5


def ruled(scenario: Scenario) -> Commands:
    loop = ClosedLoop(scenario, "conventional")
    return [loop.poll().commands for _ in range(round(scenario.days * DAY_S / scenario.poll_s))]


def our_course(scenario: Scenario, commands: Commands) -> Callable[[], Array]:
    """Sets the plant up. The function then gives its state after each poll."""
    truth = scenario.true_plant()
    start, applied = truth.checkpoint(), dict(truth.applied)
    truth.advance({}, scenario.poll_s)

    def run() -> Array:
        truth.restore(start)
        truth.applied.update(applied)
        states = np.empty((len(commands), truth.state.size))
        for state, each in zip(states, commands, strict=True):
            truth.advance(each, scenario.poll_s)
            state[:] = truth.state
        return states

    return run


def their_course(scenario: Scenario, commands: Commands, solver: Solver) -> Callable[[], Array]:
    truth, poll_s = scenario.true_plant(), scenario.poll_s
    parameters = Parameters.model_validate(truth.plant.parameters)
    edges = scenario.start + poll_s * np.arange(len(commands) + 1)
    inputs = truth.plant.inputs(scenario.weather.sample(edges))
    means = np.array([(values[1:] + values[:-1]) / 2 for values in inputs.values()])
    weather = [dict(zip(inputs, column, strict=True)) for column in means.T.tolist()]

    def run() -> Array:
        plant = NumpyPlant(parameters, truth.model, truth.state, truth.applied)
        polls = zip(commands, weather, strict=True)
        return np.array([plant.advance(each, d, poll_s, solver) for each, d in polls])

    return run


def rms_kelvin(scenario: Scenario, course: Array, exact: Array) -> float:
    """Over every temperature of the model."""
    temperatures = [bool(state.heat_capacity) for state in scenario.true_plant().model.states]
    return float(np.sqrt(np.mean((course - exact)[:, temperatures] ** 2)))


def _timed(run: Callable[[], Array]) -> tuple[float, Array]:
    began = time.perf_counter()
    course = run()
    return time.perf_counter() - began, course


def compare() -> Iterator[Comparison]:
    """The peer is its quickest method, even if that is less accurate than ours."""
    scenario = july()
    commands = ruled(scenario)
    exact = their_course(scenario, commands, EXACT)()
    ours = our_course(scenario, commands)
    error = rms_kelvin(scenario, ours(), exact)
    agreed("temperatures", error, 0.3, " K")
    our_seconds, tried = [], {}
    for solver in _CANDIDATES:
        our_seconds += [_timed(ours)[0] for _ in range(_REPEATS)]
        tried[solver] = _timed(their_course(scenario, commands, solver))
    best = min(tried, key=lambda solver: tried[solver][0])
    seconds, course = tried[best]
    their_error = rms_kelvin(scenario, course, exact)
    agreement = f"RMS error {error:.2f} K, the peer's {their_error:.2f} K"
    work, peer = "A day of the full plant", f"solve_ivp, {best.method}"
    yield Comparison(work, peer, our_seconds, [seconds], agreement, faster=5)
