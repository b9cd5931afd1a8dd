import asyncio
import os
import re
import signal
import socket
from contextlib import asynccontextmanager

import httpx
import pytest

from controller.api import create_app, serve
from controller.safety.orders import Mode
from controller.service import InlinePlanner
from plant_io.errors import InputError
from tests.controller.service.rig import Rig, running, summer
from tests.plant_io.rig import in_loop

TOKEN = "secret"
HEADERS = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}


@asynccontextmanager
async def api(**options):
    async with running(**options) as rig:
        await rig.poll(3)
        transport = httpx.ASGITransport(create_app(rig.service, TOKEN))
        client = httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1/api/v1")
        async with client:
            client.headers.update(HEADERS)
            yield rig, client


def override(value, duration_s=60):
    return {"value": value, "duration_s": duration_s, "reason": "test"}


@in_loop
async def test_status_and_plan_are_in_the_units_that_people_see():
    async with api() as (_, client):
        status, plan = (await client.get("status")).json(), (await client.get("plan")).json()
    assert status["mode"]["achieved"] == "auto"
    for group in ("measurements", "estimates", "commands", "setpoints", "targets"):
        assert status[group]
        assert all(item["value"] is not None and "unit" in item for item in status[group].values())
    assert status["estimates"]["cooling_demand"]["unit"] == "kW"
    assert status["commands"]["hot_tank_valve"]["max"] == 100
    assert plan["in_force"]
    assert 4 < plan["steps"][0]["commands"]["chilled_setpoint"] < 15


@in_loop
async def test_a_write_needs_the_token_before_its_body_is_read():
    async with api() as (_, client):
        for given in (b"", b"Bearer wrong", b"Basic secret", b"Bearer \xe9"):
            client.headers = {"Authorization": given, "Content-Type": "application/json"}
            for path in ("mode", "setpoints/supply_max", "overrides/chiller"):
                assert (await client.put(path, content="{")).status_code == 401
            assert (await client.delete("overrides/chiller")).status_code == 401


@in_loop
async def test_bad_values_get_422_and_unknown_names_404_with_the_nearest():
    async with api() as (_, client):
        for value in ("NaN", "-Infinity", "1e999", "9" * 400, "99", '"9"', "true", "null", "{"):
            reply = await client.put("setpoints/supply_max", content=f'{{"value": {value}}}')
            assert reply.status_code == 422, value
            body = f'{{"value": {value}, "duration_s": 60}}'
            assert (await client.put("overrides/chiller", content=body)).status_code == 422
        assert (await client.put("overrides/chiller", json=override(0, 0))).status_code == 422
        assert (await client.put("mode", json={"mode": "offline"})).status_code == 422
        reply = await client.put("setpoints/suply_max", json={"value": 12})
        assert reply.status_code == 404
        assert "nearest is 'supply_max'" in reply.json()["detail"]
        assert (await client.delete("overrides/nothing")).status_code == 404
        assert (await client.put("setpoints/supply_max", json={"value": 12})).json()["value"] == 12
        assert (await client.put("mode", json={"mode": "manual"})).json()["requested"] == "manual"


@in_loop
async def test_json_that_is_sent_as_a_form_is_told_its_header():
    form = {"Content-Type": "application/x-www-form-urlencoded"}  # curl's default
    async with api() as (_, client):
        refusal = await client.put("mode", content='{"mode": "shadow"}', headers=form)
    assert refusal.status_code == 422
    assert "Content-Type: application/json" in refusal.json()["detail"]


@in_loop
async def test_an_override_reaches_the_plant_and_expires_or_is_deleted():
    async with api() as (rig, client):
        await client.put("overrides/hot_tank_valve", json=override(37))
        assert (await rig.poll(2)).overrides["hot_tank_valve"].remaining_s == 21
        assert rig.truth.applied["hot_tank_valve"] == pytest.approx(0.37)
        assert (await rig.poll(2)).overrides == {}
        assert rig.truth.applied["hot_tank_valve"] != pytest.approx(0.37)
        await client.put("overrides/hot_tank_valve", json=override(37))
        assert (await client.delete("overrides/hot_tank_valve")).status_code == 204
        assert rig.service.status().overrides == {}


@in_loop
async def test_an_override_against_an_interlock_gets_409_naming_it():
    async with api() as (rig, client):
        rig.truth.forced_inputs["wind_speed"] = 25
        assert "high_wind" in (await rig.poll(3)).interlocks
        reply = await client.put("overrides/collector", json=override(0))
        assert (reply.status_code, reply.json()["interlock"]) == (409, "high_wind")


@in_loop
async def test_offline_it_is_alive_but_not_ready_and_refuses_overrides():
    async with api(plc=False) as (_, client):
        assert (await client.get("http://127.0.0.1/healthz")).status_code == 200
        assert (await client.get("http://127.0.0.1/readyz")).status_code == 503
        assert (await client.get("status")).json()["measurements"]["supply"]["value"] is None
        reply = await client.put("overrides/chiller", json=override(0))
        assert reply.status_code == 409
        assert "offline" in reply.json()["detail"]


@in_loop
async def test_the_docs_need_no_other_host():
    async with api() as (_, client):
        page = (await client.get("http://127.0.0.1/docs")).text
        links = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page)
        assert "/openapi.json" in links
        for link in links:
            assert link.startswith("/")
            assert (await client.get(f"http://127.0.0.1{link}")).status_code == 200


@in_loop
async def test_serve_names_a_busy_port_takes_orders_and_hands_back_on_sigterm():
    scenario = summer()
    rig = Rig(scenario, Mode.SHADOW, InlinePlanner(scenario.file))
    app, ready = create_app(rig.service, TOKEN), asyncio.Queue()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port} .* in use"):
            await serve(rig.service, app, "127.0.0.1", port)
    await rig.plc.start()
    serving = asyncio.create_task(serve(rig.service, app, "127.0.0.1", 0, ready.put_nowait))
    try:
        url = await asyncio.wait_for(ready.get(), 60)
        async with httpx.AsyncClient(headers=HEADERS, trust_env=False) as client:
            assert (await client.put(f"{url}/api/v1/mode", json={"mode": "auto"})).is_success
        await rig.poll(3)
        assert rig.plc.supervised
        os.kill(os.getpid(), signal.SIGTERM)
        await asyncio.wait_for(serving, 30)
        await rig.plc.scan()
        assert not rig.plc.supervised
    finally:
        serving.cancel()
        await rig.plc.stop()
