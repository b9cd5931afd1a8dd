import asyncio
import logging
import sys
from pathlib import Path

import pytest

from plant_io.link import Link
from plant_io.snapshot import Quality
from tests.plant_io.rig import (
    VALUES,
    Clock,
    at_port,
    both_protocols,
    in_loop,
    plain,
    running,
    standard,
)
from tests.steady import spare_port

PLC_PROCESS = """
import asyncio, sys
from plant_io.config import FieldConfig
from plant_io.endpoint import PlcEndpoint

async def main():
    plc = PlcEndpoint(FieldConfig.model_validate_json(sys.argv[1]))
    await plc.start()
    print(flush=True)
    while await asyncio.to_thread(sys.stdin.readline):
        await plc.publish({"temp": float(sys.argv[2])})
        print(flush=True)

asyncio.run(main())
"""


@both_protocols
@in_loop
async def test_an_absent_plc_is_named_then_found_killed_and_found_again(protocol, caplog):
    caplog.set_level(logging.DEBUG)
    port, clock = spare_port(), Clock()
    config = at_port(standard(protocol, timeout_s=1.0), port)
    link = Link(config, clock)
    for temp in (50, 60):
        clock.now += 10
        await link.send({"pump": 1})
        snapshot = await link.poll()
        assert f"127.0.0.1:{port}" in snapshot.offline
        assert not snapshot.values
        plc = await asyncio.create_subprocess_exec(
            *(sys.executable, "-c", PLC_PROCESS, config.model_dump_json(), str(temp)),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            cwd=Path(__file__).parents[2],
        )
        try:
            await plc.stdout.readline()
            for _ in range(2):
                plc.stdin.write(b"\n")
                await plc.stdout.readline()
                clock.now += 10
                snapshot = await link.poll()
            assert (snapshot.offline, snapshot.values["temp"]) == (None, temp)
        finally:
            plc.kill()
            await plc.wait()
    await link.close()
    assert not [r for r in caplog.records if r.name.startswith(("pymodbus", "snap7"))]


@both_protocols
@in_loop
async def test_a_half_open_link_times_out_and_values_expire(protocol):
    async with running(standard(protocol)) as rig:
        await rig.cycles(2)
        rig.relay.swallow = lambda request: True
        snapshot = await rig.cycle()
        assert "no answer within 0.4 s" in snapshot.offline
        assert (snapshot.values, snapshot.ages_s["temp"]) == (VALUES, 1)
        snapshot = await rig.cycle(seconds=3)
        assert (snapshot.values, snapshot.reading("temp").quality) == ({}, Quality.STALE)
        rig.relay.swallow = lambda request: False
        assert (await rig.cycle()).offline is None
        assert (rig.relay.connections, rig.relay.most_open) == (3, 1)


@both_protocols
@in_loop
async def test_an_idle_connection_that_was_closed_costs_no_poll(protocol):
    async with running(standard(protocol)) as rig:
        await rig.cycles(2)
        await rig.relay.cut()
        snapshot = await rig.cycle()
        assert (snapshot.offline, snapshot.ages_s) == (None, {})


@in_loop
async def test_backoff_is_capped_and_never_gives_up():
    async with running(standard("modbus")) as rig:
        rig.relay.alter = lambda request, reply: reply[:4] + bytes([0, 3, 1, reply[7] | 0x80, 11])
        await rig.cycles(100)
        before = len(rig.relay.reads)
        await rig.cycles(1000)
        assert len(rig.relay.reads) - before == 100


@in_loop
async def test_a_late_reply_without_a_transaction_id_is_not_taken_for_the_next():
    async with running(plain("modbus", {"x": {"address": "input:0", "type": "int16"}})) as rig:
        rig.relay.alter = lambda request, reply: b"\0\0" + reply[2:]
        rig.relay.delay_s = 0.45
        assert (await rig.cycle({"x": 1})).offline
        rig.relay.delay_s = 0.1
        assert (await rig.cycle({"x": 2})).values == {"x": 2}


@in_loop
async def test_a_slow_device_is_read_over_several_polls():
    tags = {f"r{n}": {"address": f"input:{2 * n}", "type": "int16"} for n in range(4)}
    async with running(plain("modbus", tags, max_age_s=10)) as rig:
        rig.relay.delay_s = 0.21
        assert 0 < len((await rig.cycle()).values) <= 2
        assert len((await rig.cycles(3)).values) == 4


@both_protocols
@in_loop
async def test_a_short_reply_gives_no_values(protocol):
    def shorten(request, reply):
        if protocol == "modbus":
            return reply[:5] + bytes([reply[5] - 2, *reply[6:8], reply[8] - 2]) + reply[9:-2]
        if request not in rig.relay.reads:
            return reply
        short = bytearray(reply[:-2])
        short[3] -= 2
        short[16] -= 2
        short[23:25] = (8 * (len(short) - 25)).to_bytes(2)
        return bytes(short)

    async with running(standard(protocol)) as rig:
        rig.relay.alter = shorten
        snapshot = await rig.cycles(2)
        assert not snapshot.values
        assert ("wrong length" if protocol == "modbus" else "size mismatch") in snapshot.offline


@in_loop
async def test_a_refused_read_is_explained_and_recovers():
    async with running(standard("modbus")) as rig:
        rig.relay.alter = lambda request, reply: reply[:4] + bytes([0, 3, 1, reply[7] | 0x80, 6])
        assert "device busy" in (await rig.cycle()).offline
        rig.relay.alter = lambda request, reply: reply
        assert (await rig.cycles(2)).values == VALUES


@pytest.mark.parametrize("cause", ["optimised block", "PUT/GET off"])
@in_loop
async def test_s7_access_errors_name_both_settings(cause):
    def not_implemented(request, reply):
        if request not in rig.relay.reads:
            return reply
        return b"\x03\0\0\x13" + reply[4:8] + b"\x02" + reply[9:13] + b"\0\0\0\0\x81\x04"

    other_block = plain("s7", {"x": {"address": "DB5.DBW0", "type": "int16"}})
    async with running(standard("s7"), other_block if cause == "optimised block" else None) as rig:
        if cause == "PUT/GET off":
            rig.relay.alter = not_implemented
        snapshot = await rig.cycle()
        assert "Optimized block access" in snapshot.offline
        assert "PUT/GET" in snapshot.offline
