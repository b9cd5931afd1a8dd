import multiprocessing

import pytest

from controller.plantfile import build_plant, parse, template
from controller.studies.closed_loop import ClosedLoop, simulate
from controller.studies.controls import CONTROLS
from controller.studies.parallel import Run, RunLost, run_all
from plant_io.errors import InputError


def test_only_the_clairvoyant_knows_the_true_parameters_and_reads_without_noise(scenario, file):
    loops = {name: ClosedLoop(scenario(mismatch=0.15), name) for name in CONTROLS}
    true = loops["conventional"].truth.plant.parameters
    assert true != build_plant(file).parameters
    for name, loop in loops.items():
        knows = name == "clairvoyant"
        assert loop.truth.plant.parameters == true
        assert loop.state.plant.parameters == (true if knows else build_plant(file).parameters)
        assert (loop.truth.measure()["supply"] == loop.truth.true_value("supply")) == knows


def test_the_tuned_rules_take_the_settings_of_the_season_in_force(scenario, file):
    tuned = file.model_copy(update={"tuned": {"summer": {"flow": 3e-4}, "winter": {"flow": 4e-4}}})

    def flow(day, control):
        return simulate(scenario(day, file=tuned), control).trace.series["pump_flow"].max()

    assert flow("07-08", "conventional") == pytest.approx(5.25e-4)
    assert flow("07-08", "tuned") == pytest.approx(3e-4)
    assert flow("01-15", "tuned") == pytest.approx(4e-4)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [("[tuned.sumer]", "tuned.sumer.*summer"), ("[tuned.summer]\nflo = 1", "tuned.summer.flo")],
)
def test_a_mistake_in_the_tuned_table_is_named(wrong, words):
    with pytest.raises(InputError, match=words):
        parse(template("solar-cooling").replace("\n[tuned.summer]", f"\n{wrong}"))


@pytest.mark.long
def test_runs_in_parallel_give_what_they_give_alone(scenario):
    runs = [Run(scenario(mismatch=0.15, seed=1), name) for name in CONTROLS]
    shares = []
    results = run_all(runs, progress=shares.append, jobs=2)
    assert [result.summary() for result in results.values()] == [
        simulate(run.scenario, run.control).summary() for run in runs
    ]
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)


def test_a_worker_that_dies_is_an_error_and_no_other_is_left(scenario):
    before = set(multiprocessing.active_children())

    def kill_one(share):
        for child in list(set(multiprocessing.active_children()) - before)[:1]:
            child.kill()

    with pytest.raises(RunLost):
        run_all([Run(scenario(hours=2400), "tuned") for _ in "ab"], progress=kill_one, jobs=2)
    assert set(multiprocessing.active_children()) == before
