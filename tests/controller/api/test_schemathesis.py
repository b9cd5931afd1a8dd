"""Generated requests, valid and not, against every route, with the plant running in between."""

import asyncio
import random
from collections import defaultdict

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error

from tests.controller.api.site import opened, served
from tests.plant_io.rig import in_loop
from tests.steady import PATIENCE_S

QUICK = settings(
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


def real_names(service):
    """A generated name is all but sure to end at 404."""
    status = service.status()
    alarms = [alarm.id for alarm in service.alarms()]
    return {
        "name": list(status.setpoints),
        "command": list(status.commands),
        "id": alarms,
        "tags": [tag.name for tag in service.history.tags()],
    }


def fuzz(url, schema, token, names, poll, examples):
    """Returns the status codes that each operation gave."""
    codes, chance = defaultdict(set), random.Random(1)

    def exercise(operation, mode):
        @seed(1)
        @settings(QUICK, max_examples=examples)
        @given(operation.as_strategy(generation_mode=mode))
        def no_server_error(case):
            for given_names in (case.path_parameters, case.query):
                for key in sorted(names.keys() & set(given_names or ())):
                    if chance.random() < 0.8:
                        given_names[key] = chance.choice(names[key])
            reply = case.call(url, headers={"Authorization": f"Bearer {token}"}, timeout=PATIENCE_S)
            case.validate_response(reply, checks=[not_a_server_error])
            codes[operation.label].add(reply.status_code)

        no_server_error()

    for result in schema.get_all_operations():
        operation = result.ok()
        exercise(operation, GenerationMode.POSITIVE)
        if operation.body or operation.query:
            exercise(operation, GenerationMode.NEGATIVE)
        poll()
    return codes


@pytest.mark.parametrize("examples", [4, pytest.param(12, marks=pytest.mark.long)])
@in_loop
async def test_no_request_gets_a_server_error(tmp_path, free_port, monkeypatch, examples):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(tmp_path)
    loop = asyncio.get_running_loop()
    async with opened(tmp_path, polls=3) as site, served(site.app, free_port()) as url:
        site.rig.truth.forced_inputs["cold_tightness"] = 0.2  # a leak, for a latched trip
        await site.rig.poll(2)
        document = site.app.openapi()
        schema = schemathesis.openapi.from_dict(document)
        schema.config.generation.update(with_security_parameters=False)

        def poll():
            asyncio.run_coroutine_threadsafe(site.rig.poll(), loop).result()

        names = real_names(site.rig.service)
        token = site.tokens["engineer"]
        codes = await asyncio.to_thread(fuzz, url, schema, token, names, poll, examples)
        status = await site.rig.poll()
    assert len(codes) == sum(len(methods) for methods in document["paths"].values())
    assert not any({401, 403, 429} & seen for seen in codes.values())
    assert {200, 422} <= codes["PUT /api/v1/mode"] & codes["POST /api/v1/alarms/{id}/shelve"]
    assert 200 in codes["GET /api/v1/history"] & codes["GET /api/v1/audit"]
    assert "cycle failed" not in status.mode.reason
