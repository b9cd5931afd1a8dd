"""Our two ends against implementations that share no code with them. `.ci/run` installs those."""

import asyncio
import re
import shutil
import struct
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from plant_io.config import FieldConfig
from plant_io.endpoint import PlcEndpoint
from plant_io.link import Link
from tests.plant_io.rig import VALUES, Clock, in_loop, plain, standard

PEERS = Path(__file__).parent / "peers"
SNAP7_PYTHON = Path(__file__).resolve().parents[2] / ".venv/peers/snap7/bin/python"
PATIENT = {"timeout_s": 30}


@contextmanager
def peer(*command, announces=True):
    pipe = subprocess.PIPE
    with subprocess.Popen(list(map(str, command)), stdin=pipe, stdout=pipe, text=True) as process:
        try:
            assert not announces or process.stdout.readline() == "ready\n"
            yield process
        finally:
            process.kill()


class Snap7:
    def __init__(self, process, port):
        self._process, self.port = process, port

    def block(self, number, start=b""):
        """Sets the start of a data block, and returns all of it."""
        print(number, start.hex(), file=self._process.stdin, flush=True)
        return bytes.fromhex(self._process.stdout.readline())


@pytest.fixture
def snap7(missing, free_port):
    if not SNAP7_PYTHON.exists():
        missing("the C Snap7 server is not installed; run .ci/run")
    port = free_port()
    with peer(SNAP7_PYTHON, PEERS / "snap7_server.py", port) as process:
        yield Snap7(process, port)


@pytest.mark.parametrize("pdu_size", [240, 480])
@in_loop
async def test_c_snap7_serves_sixty_floats_and_takes_the_commands(snap7, pdu_size):
    values = {f"s{n}": n + 0.5 for n in range(60)} | {"pump": 0.25}
    tables = standard("s7", list(values)[:-1], port=snap7.port, pdu_size=pdu_size, **PATIENT)
    link = Link(FieldConfig(**tables), Clock())
    for beat in (1, 2):
        snap7.block(100, struct.pack(">3H61f", beat, 41, 0, *values.values()))
        snapshot = await link.poll()
    await link.send({"pump": 1.5})
    await link.close()
    assert (snapshot.offline, snapshot.values) == (None, values)
    assert struct.unpack_from(">3Hf", snap7.block(101)) == (42, 42, 10, 1.5)


@pytest.mark.parametrize(("count", "pdu_size", "arrives"), [(49, 240, True), (50, 480, False)])
@in_loop
async def test_c_snap7_gets_the_commands_in_one_pdu_or_not_at_all(snap7, count, pdu_size, arrives):
    commands = {f"c{n}": n + 1.0 for n in range(count)}
    tables = standard("s7", (), commands, port=snap7.port, pdu_size=pdu_size, **PATIENT)
    link = Link(FieldConfig(**tables), Clock())
    await link.send(commands)
    await link.close()
    written = struct.unpack_from(f">{count}f", snap7.block(101), 6)
    assert written == (tuple(commands.values()) if arrives else (0,) * count)


@in_loop
async def test_c_snap7_serves_other_areas_and_refuses_only_the_wrong_tags(snap7):
    tags = {
        "pressure": {"address": "EW64", "type": "int16", "analog": "live-zero", "range": [0, 16]},
        "flag": {"address": "M2.3", "type": "bool"},
        "count": {"address": "Z4", "type": "bcd16"},
        "last": {"address": "DB100.DBW298", "type": "int16"},
        "beyond": {"address": "DB100.DBW300", "type": "int16"},
        "absent": {"address": "DB7.DBW0", "type": "int16"},
    }
    link = Link(FieldConfig(**plain("s7", tags, port=snap7.port, **PATIENT)), Clock())
    snapshot = await link.poll()
    await link.close()
    assert snapshot.values == {"pressure": 8, "flag": 1, "count": 123, "last": 0}
    assert all("PUT/GET" in snapshot.reading(name).reason for name in ("beyond", "absent"))


@pytest.fixture(scope="module")
def modbus_server(missing, tmp_path_factory):
    if not (shutil.which("cc") and Path("/usr/include/modbus/modbus.h").exists()):
        missing("a C compiler or libmodbus-dev is not installed; run .ci/run")
    program = tmp_path_factory.mktemp("libmodbus") / "server"
    subprocess.run(["cc", PEERS / "modbus_server.c", "-lmodbus", "-o", program], check=True)
    return program


@pytest.fixture(params=["tcp", "rtu"])
def libmodbus(request, modbus_server, missing, free_port, tmp_path):
    """The keys of a connection to a running server."""
    with ExitStack() as stack:
        if request.param == "tcp":
            where = free_port()
            keys = {"protocol": "modbus", "port": where}
        else:
            if not shutil.which("socat"):
                missing("socat is not installed; run .ci/run")
            ours, where = ends = tmp_path / "ours", tmp_path / "theirs"
            pair = (f"pty,raw,echo=0,link={end}" for end in ends)
            socat = stack.enter_context(peer("socat", *pair, announces=False))
            while socat.poll() is None and not all(end.exists() for end in ends):
                time.sleep(0.01)
            keys = {"protocol": "modbus-rtu", "serial_port": str(ours), "parity": "N"}
        stack.enter_context(peer(modbus_server, request.param, where))
        yield keys | {"numbering": "modicon"} | PATIENT


@in_loop
async def test_libmodbus_serves_every_table_and_refuses_only_the_wrong_tag(libmodbus):
    tags = {f"r{n}": {"address": 30001 + n, "type": "uint16"} for n in range(4, 301)} | {
        "energy": {"address": 30001, "type": "float32"},
        "outdoor": {"address": 30003, "type": "int16", "scale": 0.1},
        "running": {"address": 10006, "type": "bool"},
    }
    link = Link(FieldConfig(connection={"plc": libmodbus}, tags=tags), Clock())
    snapshot = await link.poll()
    await link.close()
    counted = {f"r{n}": n for n in range(4, 300)}
    assert snapshot.values == counted | {"energy": 123456, "outdoor": -25, "running": 1}
    assert "exception 2" in snapshot.reading("r300").reason


@pytest.mark.parametrize("function", [6, 16])
@in_loop
async def test_libmodbus_takes_setpoints_and_gets_its_own_back(libmodbus, function):
    tags = {
        "setpoint": {"address": 40001, "write": 40001, "type": "int16", "scale": 0.1},
        "fan": {"address": "00003", "write": "00003", "type": "bool"},
        "echo": {"address": 30004, "type": "int16"},
    }
    connection = {"plc": libmodbus | {"write_function": function}}
    link = Link(FieldConfig(connection=connection, tags=tags), Clock())
    await link.poll()
    await link.send({"setpoint": -4.5, "fan": 1})
    during = await link.poll()
    await link.release()
    after = await link.poll()
    await link.close()
    assert during.values == {"setpoint": -4.5, "fan": 1, "echo": -44}
    assert after.values == {"setpoint": 0, "fan": 0, "echo": 1}


async def mbpoll(port, table, register, *values, count=1):
    """One request, with wire addresses and the high word first."""
    options = f"-1 -0 -B -o 10 -p {port} -t {table} -r {register}".split()
    options += [] if values else ["-c", str(count)]
    process = await asyncio.create_subprocess_exec(
        "mbpoll", *options, "127.0.0.1", *map(str, values), stdout=subprocess.PIPE
    )
    output = (await process.communicate())[0].decode()
    assert process.returncode == 0, output
    return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", output, re.MULTILINE)]


@in_loop
async def test_mbpoll_reads_the_soft_plc_and_commands_it_within_range(missing, free_port):
    if not shutil.which("mbpoll"):
        missing("mbpoll is not installed; run .ci/run")
    port, clock = free_port(), Clock()
    plc = PlcEndpoint(FieldConfig(**standard("modbus", port=port)), clock, {"pump": [(0, 3)]})
    await plc.start()
    try:
        await plc.publish(VALUES)
        assert await mbpoll(port, "3:float", 3, count=3) == list(VALUES.values())
        for sequence, pump in [(1, 1.5), (2, 3.5)]:
            await mbpoll(port, "4:float", 3, pump)
            await mbpoll(port, "4", 0, sequence, sequence, 10)
            assert await plc.receive() == {"pump": 1.5}
            assert await mbpoll(port, "3", 1, count=2) == [1, 1]
        clock.now += 10
        assert await plc.receive() is None
        assert await mbpoll(port, "3", 2) == [0]
    finally:
        await plc.stop()
