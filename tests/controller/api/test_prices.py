import asyncio
from dataclasses import replace

import pytest

from tests.controller.api.test_api import api
from tests.controller.service.rig import summer
from tests.plant_io.rig import in_loop
from tests.steady import PATIENCE_S


def day(rig, later, price):
    first = int(rig.clock.now().utc // 3600 + 24 * later) * 3600
    return {"unit": "EUR/MWh", "time": [first + 3600 * h for h in range(24)], "price": [price] * 24}


@in_loop
async def test_pushing_tomorrow_keeps_today_and_both_reach_the_plan():
    scenario = summer()
    scenario = replace(scenario, file=scenario.file.model_copy(update={"objective": "money"}))
    async with api(scenario=scenario) as (rig, client):
        fixed = (await client.get("prices")).json()
        assert (await client.put("prices", json=day(rig, 0, -40))).status_code == 200
        shown = (await client.put("prices", json=day(rig, 1, 700))).json()
        assert [shown["price"][i] for i in (0, 96)] == [-0.04, 0.7]
        assert [shown["estimated"][i] for i in (0, 96, 200)] == [False, False, True]
        async with asyncio.timeout(PATIENCE_S):
            while (await client.get("plan")).json()["steps"][0]["weights"]["electricity"] != -0.04:
                await rig.poll(seconds=1)
        assert (await client.delete("prices")).status_code == 204
        assert (await client.get("prices")).json()["price"][0] == fixed["price"][0]


@in_loop
async def test_the_savings_count_pushed_prices():
    async with api() as (rig, client):
        for carrier in ("electricity", "gas"):
            await client.put("prices", params={"carrier": carrier}, json=day(rig, 0, -100))
        await rig.poll(12, seconds=60)
        total = (await client.get("savings")).json()["total"]
    assert total["money"]["actual"] < 0 < total["energy"]["actual"]


@in_loop
async def test_a_bad_or_unsigned_push_changes_nothing(shared_data):
    async with api() as (rig, client):
        await client.put("prices", json=day(rig, 0, 50))
        smard = (shared_data / "prices/smard_2024_hourly.csv.gz").read_bytes()
        for options, words in [
            ({"json": day(rig, 0, "x")}, "entry 1: the price is 'x'"),
            ({"json": day(rig, 0, 1e300)}, "too large"),
            ({"json": day(rig, -40, 9)}, "more than five weeks ago"),
            ({"json": day(rig, 0, 9) | {"unit": "SEK/MWh"}}, "in SEK"),
            ({"json": day(rig, 0, 9), "params": {"carrier": "coal"}}, "coal"),
            ({"content": smard}, "17 zones: Deutschland/Luxemburg"),
        ]:
            refusal = await client.put("prices", **options)
            assert refusal.status_code == 422
            assert words in refusal.json()["detail"]
        assert (await client.put("prices", content=b"0" * 4_000_001)).status_code == 413
        del client.headers["Authorization"]
        assert (await client.put("prices", json=day(rig, 0, 9))).status_code == 401
        shown = (await client.get("prices")).json()
    assert (shown["price"][0], list(shown["problems"])) == (0.05, ["prices_refused"])


@in_loop
async def test_market_exports_can_be_pushed_as_they_are(shared_data):
    async with api() as (rig, client):
        for name, column, mean in [
            ("awattar_at_2024-06-15.json", "", 9.07),
            ("nordpool_se3_2024-11-05.json", "SE3", 77.38),
            ("energycharts_2024-12-10.json", "", 208.24),
            ("smard_2024_hourly.csv.gz", "Deutschland", 78.51),
        ]:
            body = (shared_data / "prices" / name).read_bytes()
            await client.delete("prices")
            await client.put("prices", content=body, params={"column": column})
            (run,) = rig.service.forecaster.pushed_prices.runs["electricity"]
            assert 1000 * run.values.mean() == pytest.approx(mean, abs=0.011)
