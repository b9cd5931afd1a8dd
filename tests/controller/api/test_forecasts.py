import asyncio

from tests.controller.api.test_api import api
from tests.plant_io.rig import in_loop
from tests.steady import PATIENCE_S


def table(now, temp_air=33):
    rows = [f"{int(now) + 3600 * hour},0,{temp_air}" for hour in range(40)]
    return "\n".join(["time,dni,temp_air", *rows])


@in_loop
async def test_a_pushed_forecast_is_shown_and_reaches_the_planner():
    async with api() as (rig, client):
        assert (await client.get("forecast")).json()["source"] == "the site's own sensors"
        now = rig.clock.now().utc
        assert (await client.put("forecast", content=table(now))).status_code == 200
        async with asyncio.timeout(PATIENCE_S):
            while rig.service.state.optimiser.outlook.inputs.at(now + 3600)["temp_air"] != 33:
                await rig.poll(seconds=1)
        shown = (await client.get("forecast")).json()
        assert shown["age_s"] == rig.clock.now().utc - now
    assert (shown["source"], shown["in_use"]) == ("the pushed forecast", True)
    assert shown["series"]["temp_air"] == {"unit": "°C", "values": [33] * 40}
    assert any("wind_speed" in warning for warning in shown["warnings"])


@in_loop
async def test_a_bad_or_unsigned_push_changes_nothing():
    async with api() as (rig, client):
        now = rig.clock.now().utc
        await client.put("forecast", content=table(now))
        refusal = await client.put("forecast", content=table(now, temp_air=95))
        assert refusal.status_code == 422
        assert "line 2: temp_air is '95'" in refusal.json()["detail"]
        assert (await client.put("forecast", content=b"0" * 3_000_000)).status_code == 413
        del client.headers["Authorization"]
        assert (await client.put("forecast", content=table(now, 5))).status_code == 401
        shown = (await client.get("forecast")).json()
    assert shown["series"]["temp_air"]["values"][0] == 33
    assert list(shown["problems"]) == ["forecast_refused"]
