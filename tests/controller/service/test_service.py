import asyncio
from functools import partial

import pytest

from controller.planning.planners import make_planner
from controller.safety.orders import Mode
from controller.service import InlinePlanner
from controller.studies.closed_loop import simulate
from plant_io.feeds.weather import read_weather
from plant_io.station import Station
from plants.units import JOULES_PER_KWH
from tests.controller.service.rig import running, summer
from tests.plant_io.rig import both_protocols, in_loop
from tests.steady import PATIENCE_S


@pytest.fixture
def writes(monkeypatch):
    sent, write = [], Station.write

    async def recorded(self, values, **options):
        sent.append(values)
        return await write(self, values, **options)

    monkeypatch.setattr(Station, "write", recorded)
    return sent


@both_protocols
@in_loop
async def test_an_absent_plc_is_offline_with_a_reason_until_it_appears(protocol):
    scenario = summer(protocol)
    async with running(scenario, plc=False) as rig:
        mode = (await rig.poll(2)).mode
        assert mode.achieved == "offline"
        assert str(scenario.file.connection["plc"].port) in mode.reason
        await rig.plc.start()
        assert (await rig.poll(10)).mode.achieved == "auto"
        assert rig.plc.supervised


@in_loop
async def test_shadow_computes_and_writes_nothing_even_on_stopping(writes):
    async with running(mode=Mode.SHADOW) as rig:
        assert (await rig.poll(5)).commands["pump_flow"].source == "optimiser"
    assert writes == []


@in_loop
async def test_going_to_shadow_releases_once(writes):
    async with running() as rig:
        await rig.poll(3)
        writes.clear()
        await rig.service.operator.request_mode(Mode.SHADOW)
        await rig.poll()
        assert not rig.plc.supervised
        await rig.poll(3)
    assert len(writes) == 1


@in_loop
async def test_a_failing_cycle_hands_control_back_and_the_loop_goes_on(monkeypatch):
    async with running() as rig:
        await rig.poll(3)
        monkeypatch.setattr("controller.service.service.run_cycle", lambda *_: 1 / 0)
        assert "ZeroDivisionError" in (await rig.poll()).mode.reason
        assert not rig.plc.supervised
        cycles = rig.service.status().cycle
        loop = asyncio.create_task(rig.service.run())
        await asyncio.sleep(0.05)
        monkeypatch.undo()
        async with asyncio.timeout(PATIENCE_S):
            while rig.service.status().mode.achieved != "auto":
                rig.clock.advance(1)
                await asyncio.sleep(0.01)
        loop.cancel()
        assert rig.service.status().cycle > cycles


@pytest.fixture(scope="module")
def almeria(shared_data):
    """The weather, and the energies of its half day under `simulate`."""
    weather = read_weather(shared_data / "weather/almeria_pvgis_tmy.epw.gz")
    return weather, simulate(summer(weather=weather, hour=6)).energy_kwh


@pytest.mark.parametrize("protocol", ["modbus", pytest.param("s7", marks=pytest.mark.long)])
@in_loop
async def test_a_sunny_half_day_over_sockets_ends_within_2_percent_of_simulate(protocol, almeria):
    weather, expected = almeria
    scenario = summer(protocol, weather, hour=6)
    planner = InlinePlanner(scenario.file, partial(make_planner, preview=False))
    async with running(scenario, planner=planner) as rig:
        followed = 0
        for _ in range(1440):
            status = await rig.poll(seconds=30)
            followed += status.mode.achieved == "auto" and rig.plc.supervised
    kwh = {name: joules / JOULES_PER_KWH for name, joules in rig.truth.totals().items()}
    primary = sum(t.primary_energy * kwh[name] for name, t in scenario.file.tariffs.items())
    print(f"{protocol}: {primary:.3f} kWh against {expected['primary_energy']:.3f} kWh")
    assert followed > 0.99 * 1440
    assert primary == pytest.approx(expected["primary_energy"], rel=0.02)
