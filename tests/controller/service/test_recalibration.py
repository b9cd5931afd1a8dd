"""Recalibration in the running service: its process, the audit trail, restarts and the way back."""

import asyncio
import os
import signal
import sys
from dataclasses import replace
from functools import partial

import pytest

from controller.calibration.ledger import Attempt
from controller.estimation.parameter_set import ParameterSet
from controller.service.planner_hosts.process import PlannerProcess
from controller.service.recalibration import recalibrator
from tests.cases.recalibration import finished, give_history, history, scenario
from tests.cases.scenarios import with_entries
from tests.cases.sites import in_service, scenario_of, site_text
from tests.controller.service.flawed import Telling
from tests.plant_io.rig import in_loop
from tests.steady import PATIENCE_S

PATH = "model/parameters"
LARGER = ParameterSet(values={"tanks.mass_per_area": 90.0})


async def audited(rig, action):
    rig.service.storage.historian.writer.flush(10)
    return [e for e in rig.service.history.audit().entries if e.action == action]


async def found(rig, parameters):
    async def fit():
        return Attempt(outcome="adopted", sentence="Better.", parameters=parameters)

    rig.service.recalibrator._fit = fit
    await rig.api.post(f"{PATH}/recalibrate")
    await finished(rig.service)


@in_loop
async def test_a_set_is_learned_apart_when_due_audited_kept_and_can_be_undone(tmp_path):
    run = scenario(1)
    async with in_service(run, tmp_path) as rig:
        service = rig.service
        give_history(service, history())
        await rig.poll(3)
        assert not service.recalibrator.running
        await rig.poll(1, seconds=3600)
        assert (await rig.api.get(PATH)).json()["running"]
        await finished(service)
        status, learned = (await rig.api.get(PATH)).json(), service.state.parameters
        assert status["last"]["outcome"] == "adopted", status["summary"]
        (entry,) = await audited(rig, "parameters")
        assert entry.new == learned.values and entry.old["tanks.mass_per_area"] == 75
        await rig.poll(3, seconds=300)
        assert not [alarm.id for alarm in service.alarms() if alarm.id.endswith(".failed")]

    async with in_service(run, tmp_path) as rig:
        assert rig.service.state.parameters == learned
        await found(rig, LARGER)
        for expected in learned, ParameterSet():
            order = {"to": "previous", "reason": "cold rooms"}
            status = (await rig.api.post(f"{PATH}/rollback", json=order)).json()
            assert rig.service.state.parameters == expected
        assert "went back to the plant file's" in status["summary"]
        assert (await audited(rig, "parameters"))[0].reason == "cold rooms"
        assert (await rig.api.post(f"{PATH}/rollback", json={"to": "file"})).status_code == 422
        await rig.poll(1, seconds=7200)
        assert not rig.service.recalibrator.running


@pytest.mark.parametrize(
    "edit", [{"parameters": {"tanks": {"loss_rate": 2.0}}}, {"tuning": {"recalibration_days": 0}}]
)
@in_loop
async def test_a_changed_plant_file_drops_the_learned_set_with_one_note(tmp_path, edit):
    run = scenario(1)
    async with in_service(run, tmp_path) as rig:
        await found(rig, LARGER)
    for _ in range(2):
        async with in_service(replace(run, file=with_entries(run.file, **edit)), tmp_path) as rig:
            assert rig.service.state.parameters == ParameterSet()
            notes = [entry.reason for entry in await audited(rig, "discard")]
            assert sum("learned parameters" in note for note in notes) == 1


@in_loop
async def test_a_fit_past_its_deadline_is_ended_and_the_sun_is_in_the_history(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(recalibrator, "DEADLINE_S", 0.3)
    async with in_service(scenario_of(site_text("school"), hour=12), tmp_path) as rig:
        await rig.poll(2, seconds=60)
        await rig.service.recalibrator.run_now()
        while (pid := rig.service.recalibrator.pid) is None and rig.service.recalibrator.running:
            await rig.poll(seconds=1)
        await finished(rig.service)
        assert "did not finish within" in rig.service.recalibrator.status().summary
        if pid and sys.platform != "win32":
            with pytest.raises(ProcessLookupError):
                os.kill(pid, 0)
        rig.service.storage.historian.writer.flush(10)
        now, tag = rig.clock.now().utc, "estimate.sun_on_walls"
        assert (
            max(filter(None, rig.service.history.trend([tag], now - 600, now).series[tag].mean)) > 5
        )


@pytest.mark.long
@in_loop
async def test_the_planner_s_process_gets_the_set_however_slowly_it_builds_and_after_a_restart(
    tmp_path,
):
    run = scenario(1)
    run = replace(run, file=with_entries(run.file, tuning={"plan_deadline_s": 1.0}))
    planner = PlannerProcess(run.file, partial(Telling, 1.2))

    async def until(words):
        async with asyncio.timeout(PATIENCE_S):
            while words not in (rig.service.state.planning.trouble or ""):
                await asyncio.sleep(0.2)
                await rig.poll(seconds=60)

    async with in_service(run, tmp_path, planner) as rig:
        await until("hold 75")
        await found(rig, LARGER)
        await until("hold 90")
        os.kill(planner.pid, signal.SIGTERM)
        rig.service.state.optimiser.schedule.trouble = None
        await until("hold 90")
        assert planner.restarts >= 1
