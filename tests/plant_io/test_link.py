import asyncio
import math
import struct

import pytest

from plant_io.endpoint import PlcEndpoint
from plant_io.errors import InputError
from plant_io.snapshot import Quality
from tests.plant_io.rig import VALUES, at_port, both_protocols, in_loop, plain, running, standard
from tests.steady import spare_port

SAMPLES = {
    "int16": (2, -25),
    "uint16": (2, 65511),
    "bcd16": (2, 987),
    "int32": (4, -70000),
    "uint32": (4, 4_000_000_000),
    "int64": (8, -(2**40) - 3),
    "uint64": (8, 2**50 + 5),
    "float32": (4, -1.5),
    "float64": (8, math.pi),
    "bool": (2, 1),
}


def registers(*numbers, **keys):
    return {f"r{n}": {"address": f"holding:{n}", "type": "int16"} | keys for n in numbers}


@both_protocols
@pytest.mark.parametrize("word_order", ["big", "little"])
@pytest.mark.parametrize("byte_order", ["big", "little"])
@in_loop
async def test_every_codec_goes_both_ways(protocol, word_order, byte_order):
    def address(block, byte, size):
        if protocol == "s7":
            return f"DB{block}.DB{ {2: 'W', 4: 'D', 8: 'B'}[size] }{byte}"
        return f"{'input' if block == 100 else 'holding'}:{byte // 2}"

    tables, byte = standard(protocol, sensors=(), commands=()), 6
    for name, (size, _) in SAMPLES.items():
        places = {"address": address(100, byte, size), "write": address(101, byte, size)}
        tables["tags"][name] = places | {"word_order": word_order, "byte_order": byte_order}
        tables["tags"][name]["type"] = name
        byte += size
    values = {name: value for name, (_, value) in SAMPLES.items()}
    async with running(tables) as rig:
        assert (await rig.cycles(2, values=values, send=values)).values == values
        assert rig.received == values


@both_protocols
@in_loop
async def test_bits_and_every_area_are_read(protocol):
    bits = {
        "modbus": ["coil:3", "coil:4", "coil:40", "discrete:17", "input:2.0", "input:2.15"],
        "s7": ["M2.0", "M2.1", "E0.7", "A1.3", "DB9.DBX4.2", "DB9.DBX4.3"],
    }[protocol]
    tags = {address: {"address": address, "type": "bool"} for address in bits}
    if protocol == "s7":
        numbers = {"Z5": "bcd16", "MB7": "int8", "PEW256": "int16"}
        tags |= {address: {"address": address, "type": name} for address, name in numbers.items()}
    async with running(plain(protocol, tags)) as rig:
        for phase in (0, 1):
            values = {name: (index + phase) % 2 for index, name in enumerate(tags)}
            assert (await rig.cycle(values)).values == values


@both_protocols
@in_loop
async def test_a_typical_plant_costs_one_read_and_one_write(protocol):
    sensors, commands = [f"s{n}" for n in range(36)], [f"c{n}" for n in range(11)]
    async with running(standard(protocol, sensors, commands)) as rig:
        await rig.cycles(10, send=dict.fromkeys(commands, 1.0))
        assert (len(rig.relay.reads), len(rig.relay.writes), rig.relay.connections) == (10, 10, 1)


@pytest.mark.parametrize(("pdu_size", "sizes"), [(240, [222, 24]), (480, [246])])
@in_loop
async def test_sixty_floats_respect_the_pdu(pdu_size, sizes):
    values = {f"s{n}": n + 0.5 for n in range(60)}
    async with running(standard("s7", values, (), pdu_size=pdu_size)) as rig:
        assert (await rig.cycles(2, values=values)).values == values
        assert [int.from_bytes(frame[23:25]) for frame in rig.relay.reads] == sizes * 2


@in_loop
async def test_a_register_limit_never_splits_a_value():
    tags = registers(0, 2, 4, 6, 8, type="float32")
    async with running(plain("modbus", tags, max_read_registers=5)) as rig:
        await rig.cycle()
        assert [struct.unpack(">HH", f[8:]) for f in rig.relay.reads] == [(0, 4), (4, 4), (8, 2)]


@pytest.mark.parametrize(("gap", "requests"), [(0, 2), (4, 1)])
@in_loop
async def test_gaps_are_crossed_only_on_request(gap, requests):
    async with running(plain("modbus", registers(0, 1, 4), max_gap_bytes=gap)) as rig:
        assert (await rig.cycle({"r4": 7})).values == {"r0": 0, "r1": 0, "r4": 7}
        assert len(rig.relay.reads) == requests


@both_protocols
@in_loop
async def test_one_wrong_address_costs_only_its_own_tag(protocol):
    names = [f"s{n}" for n in range(8)]
    async with running(standard(protocol, names, ()), standard(protocol, names[:-1], ())) as rig:
        snapshot = await rig.cycles(2)
        assert (list(snapshot.values), snapshot.offline) == (names[:-1], None)
        assert "refused to read" in snapshot.reading("s7").reason


@both_protocols
@in_loop
async def test_nan_is_bad_and_keeps_the_last_good_value_aside(protocol):
    async with running(standard(protocol)) as rig:
        await rig.cycles(2)
        snapshot = await rig.cycle(VALUES | {"temp": math.nan})
        reading = snapshot.reading("temp")
        assert (reading.quality, reading.value, reading.age_s) == (Quality.BAD, 80.5, 1)
        assert set(snapshot.values) == {"flow", "pump"}


@in_loop
async def test_writes_can_have_their_own_word_order():
    tables = standard("modbus")
    tables["tags"]["pump"]["write_word_order"] = "little"
    async with running(tables) as rig:
        assert (await rig.cycles(2, send={"pump": 123456.0})).values["pump"] == 0.25
        assert rig.relay.writes[0][-4:].hex() == "200047f1"


@pytest.mark.parametrize(
    "commands", [{"pump": math.nan}, {"pump": math.inf}, {"pump": 1.5}, {}, {"pump": 1, "temp": 1}]
)
@in_loop
async def test_unfit_commands_are_refused_and_nothing_is_written(commands):
    tables = standard("modbus")
    tables["tags"]["pump"]["write_range"] = [0, 1]
    async with running(tables) as rig:
        with pytest.raises(InputError, match=r"tags\."):
            await rig.link.send(commands)
        assert rig.relay.frames == []


@pytest.mark.parametrize(("rack", "slot", "tsap"), [(0, 0, 0), (0, 2, 2), (1, 3, 35)])
@in_loop
async def test_s7_addresses_the_slot_and_makes_no_diagnostic_call(rack, slot, tsap):
    async with running(standard("s7", rack=rack, slot=slot)) as rig:
        await rig.cycles(2, send={"pump": 1})
        hello, *rest = rig.relay.frames
        assert bytes([0xC2, 2, 1, tsap]) in hello
        assert {(frame[8], frame[17]) for frame in rest} == {(1, 0xF0), (1, 4), (1, 5)}


@in_loop
async def test_units_share_one_connection_and_a_dead_meter_is_not_an_outage():
    served = standard("modbus")
    served["handshake"]["device"] = "plc"
    for tag in served["tags"].values():
        tag["device"] = "plc"
    meters = {f"m{n}": {"protocol": "modbus", "numbering": "wire", "unit_id": n} for n in (2, 3)}
    served["connection"]["m2"] = meters["m2"]
    served["tags"] |= registers(2, device="m2")
    tags = served["tags"] | registers(3, device="m3")
    tables = served | {"connection": served["connection"] | meters, "tags": tags}
    async with running(tables, served) as rig:
        snapshot = await rig.cycles(3, values=VALUES | {"r2": 9})
        assert (snapshot.values, snapshot.offline) == (VALUES | {"r2": 9}, None)
        assert "unit_id" in snapshot.reading("r3").reason
        assert rig.relay.connections == 1


@both_protocols
@in_loop
async def test_a_busy_port_is_named(protocol):
    port = spare_port()
    first, second = (PlcEndpoint(at_port(standard(protocol), port)) for _ in range(2))
    await first.start()
    try:
        with pytest.raises(InputError, match=rf"port {port} on 127\.0\.0\.1 is in use"):
            await second.start()
    finally:
        await first.stop()
    await second.start()
    await second.stop()


@both_protocols
@in_loop
async def test_concurrent_calls_take_turns(protocol):
    async with running(standard(protocol)) as rig:
        await rig.cycles(2)
        calls = [rig.link.poll(), rig.link.send({"pump": 1}), rig.link.poll()]
        first, _, second = await asyncio.gather(*calls)
        assert first.values == second.values == VALUES
