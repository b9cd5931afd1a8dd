import pytest

from controller.safety.orders import Mode
from tests.controller.service.rig import running
from tests.plant_io.rig import in_loop


@in_loop
async def test_it_runs_its_own_rules_while_nobody_supervises():
    async with running(mode=Mode.SHADOW) as rig:
        status = await rig.poll(10)
        assert not rig.plc.supervised
        assert status.commands["cold_pump"].applied == rig.truth.applied["cold_pump"] == 1
        cubic_metres_an_hour = 3600 * rig.truth.true_value("cold_flow")
        assert status.measurements["cold_flow"].value == pytest.approx(cubic_metres_an_hour, 0.05)


@in_loop
async def test_it_returns_to_its_rules_when_the_heartbeat_stops():
    async with running() as rig:
        await rig.poll(2)
        await rig.service.operator.override("chilled_setpoint", 13.5, 600, "")
        await rig.poll()
        for silent_s, supervised in [(9, True), (2, False)]:
            rig.real_s += silent_s
            await rig.plc.scan()
            assert rig.plc.supervised is supervised
            assert (rig.truth.applied["chilled_setpoint"] == 13.5) is supervised


@in_loop
async def test_one_scan_makes_up_for_any_delay():
    async with running(mode=Mode.SHADOW) as rig:
        rig.clock.advance(30 * 86400)
        await rig.plc.scan()
        assert rig.truth.time == pytest.approx(rig.clock.now().utc, abs=1e-3)
