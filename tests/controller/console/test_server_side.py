"""What the console is served, and told."""

import asyncio
import json
import re
from importlib import import_module

import httpx
import pytest

from controller.api import serve
from controller.api.exposure import Exposure
from controller.api.stream import Feed
from controller.plantfile import build_plant, parse, template
from plants.registry import BUILT_IN
from tests.controller.api.site import opened
from tests.controller.cli.processes import ROOT
from tests.plant_io.rig import in_loop
from tests.steady import PATIENCE_S, spare_port


def events(chunk):
    return {
        k: json.loads(v) for k, v in re.findall(r"event: (\w+)\ndata: (.*)\n\n", chunk.decode())
    }


@pytest.mark.parametrize("family", BUILT_IN)
def test_a_drawing_names_only_what_the_status_reports(family):
    plant = build_plant(parse(template(family, "modbus")))
    model, schematic = plant.model(), plant.family.schematic
    if schematic is None:
        pytest.skip("it has no drawing")
    assert schematic.names() <= {s.name for s in (*model.outputs, *model.unknowns, *model.commands)}
    assert {label.season for label in schematic.labels} <= {None, *(s.name for s in plant.seasons)}


@pytest.mark.parametrize("family", BUILT_IN)
def test_the_console_knows_no_plant(family):
    signals = build_plant(parse(template(family, "modbus"))).model().signals
    # Single words, such as "collector", are also kinds of symbol, and plain English.
    names = [
        family,
        import_module(BUILT_IN[family]).FAMILY.title,
        *(n for n in signals if "_" in n),
    ]
    source = "".join(path.read_text("utf-8") for path in own_scripts())
    assert [name for name in names if re.search(rf"\b{name}\b", source)] == []


def own_scripts():
    scripts = [p for p in (ROOT / "controller/console").rglob("*.js") if "vendor" not in p.parts]
    assert scripts
    return scripts


def test_the_console_never_parses_text_as_markup():
    for path in own_scripts():
        assert not re.search("innerHTML|outerHTML|insertAdjacentHTML", path.read_text("utf-8")), (
            path
        )


@in_loop
async def test_the_files_are_open_and_compressed_but_the_plant_needs_a_token(tmp_path):
    async with opened(tmp_path, Exposure.of("127.0.0.1", ["plant.example"]), polls=3) as site:
        assert "static/main.js" in (await site.call(None, "GET", "/")).text
        script = await site.call(None, "GET", "/static/main.js")
        assert script.headers["content-encoding"] == "gzip"
        assert await site.code(None, "GET", "/static/%2e%2e/api/console.py") == 404
        assert [await site.code(None, "GET", path) for path in ("plant", "stream")] == [401, 401]
        plant = (await site.call("viewer", "GET", "plant")).json()
        zipped = await site.call("viewer", "GET", "plan")
        plain = await site.call("viewer", "GET", "plan", {"Accept-Encoding": "identity"})
    assert [reply.headers.get("content-encoding") for reply in (zipped, plain)] == ["gzip", None]
    plan = zipped.json()
    assert plan == plain.json()
    assert (plant["demo"], plant["history"]) == (False, True)
    assert plant["signals"]["pump_flow"]["feedback"] == "hot_flow"
    assert plant["limits"]["supply_max"]["max"] == 13
    assert set(plan["worth"]) <= set(plant["seasons"]["summer"]["stores"])
    assert plan["worth"]
    for step in plan["steps"]:
        assert len(step["doing"]) == 2
        assert list(step["weights"]) == plant["purchases"]


@in_loop
async def test_clients_share_one_copy_of_the_newest_status_and_a_slow_one_skips(tmp_path):
    async with opened(tmp_path) as site:
        real_s = 0.0
        feed = Feed(site.rig.service, lambda: real_s)
        slow = feed.follow(lambda: False)
        first, kept = events(await anext(slow)), feed.newest()
        assert list(first) == ["status", "alarms", "heartbeat"]
        for _ in range(4):
            status = await site.rig.poll()
            real_s += 0.1
            assert feed.newest()[0] is kept[0]
        real_s = 0.5
        chunk = await anext(slow)
        assert chunk.count(b"event: status") == 1
        assert events(chunk)["status"]["cycle"] == status.cycle > first["status"]["cycle"]
        real_s = 1.0
        assert events(await anext(slow)) == {"heartbeat": {"stalled": False}}


class Idle:
    """Stands in for the service's life cycle, which the rig already runs."""

    async def start(self):
        pass

    async def run(self):
        await asyncio.Event().wait()

    stop = start


@in_loop
async def test_stopping_ends_a_stream_instead_of_cutting_it_off(tmp_path):
    async with (
        opened(tmp_path) as site,
        httpx.AsyncClient(trust_env=False, timeout=PATIENCE_S) as client,
    ):
        address = asyncio.get_running_loop().create_future()
        serving = asyncio.create_task(
            serve(Idle(), site.app, port=spare_port(), on_ready=address.set_result)
        )
        async with client.stream("GET", f"{await address}/api/v1/stream") as reply:
            lines = reply.aiter_lines()
            assert await anext(lines) == "event: status"
            serving.cancel()
            assert "event: heartbeat" in [line async for line in lines]
        await asyncio.wait([serving])
