"""The generated code, parsed by blark and run against the handshake that the soft PLC uses."""

import math
import random
import re
import struct
from functools import cache

import numpy as np
import pytest

from controller.cli import main
from controller.plantfile import build_plant, parse, template
from plant_io.config import FieldConfig, wire
from plant_io.errors import InputError
from plant_io.handshake import PlcHandshake, SupervisorWords
from plant_io.plc_code import cautions_about, generate
from tests.controller.cli.processes import ROOT
from tests.deploy import structured_text as st
from tests.plant_io.rig import both_protocols, standard

ALLOWED = {"pump": [(0, 0), (1, 3)], "setpoint": [(-5, 20)]}


def odd_plant(protocol):
    """Scaled integers, a gap and, on Modbus, the low word first."""
    tables = standard(protocol, ("temp",), ("pump",))

    def at(byte, written=False):
        if protocol == "s7":
            return f"DB{100 + written}.DBW{byte}"
        return f"{'holding' if written else 'input'}:{byte // 2}"

    tenths = {"type": "int16", "scale": 0.1, "sentinels": [0x8000]}
    tables["tags"]["outdoor"] = {"address": at(22)} | tenths
    tables["tags"]["setpoint"] = {"address": at(26), "write": at(10, True), "offset": 10} | tenths
    tables["handshake"]["watchdog_s"] = 4
    if protocol == "modbus":
        tables["tags"]["pump"]["word_order"] = "little"
    return tables


@cache
def parsed(source):
    return st.parse(st.from_scl(source) if "DATA_BLOCK" in source else source)


class Plc:
    def __init__(self, config, source):
        self.machine = st.Machine(parsed(source))
        self.variables, self.memory = self.machine.variables, st.Memory(self.machine)
        (self.wiring,) = wire(config)

    def send(self, words, commands):
        for point, word in zip(self.wiring.supervisor_words, words, strict=True):
            self.memory.write(point.span, word.to_bytes(2))
        for point in self.wiring.writes:
            self.memory.write(point.span, point.codec.measure(commands[point.name]))

    def scan(self, now_s=0, first=False, local=False):
        self.variables |= {"first_scan": first, "local_switch": local}
        self.machine.now_ms = round(1000 * now_s)
        self.machine.scan()
        return tuple(int.from_bytes(self.memory.read(p.span)) for p in self.wiring.plc_words)

    def set(self, prefix, values):
        assert {prefix + name for name in values} <= self.variables.keys()
        self.variables |= {prefix + name: np.float32(value) for name, value in values.items()}

    def wanted(self):
        return {p.name: float(self.variables[f"wanted.c_{p.name}"]) for p in self.wiring.writes}


def odd_plc(protocol):
    config = FieldConfig(**odd_plant(protocol))
    return Plc(config, next(iter(generate(config, ALLOWED, {}).values())))


@both_protocols
def test_the_shipped_files_are_what_the_default_plant_generates(protocol, tmp_path):
    file, folder = tmp_path / "plant.toml", tmp_path / "new" / "code"
    file.write_text(template("solar-cooling", protocol), encoding="utf-8")
    assert main(["plc-code", str(file), str(folder)]) == 0
    shipped = {path.name: path.read_bytes() for path in (ROOT / "deploy/plc" / protocol).iterdir()}
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == shipped


@pytest.mark.long
@pytest.mark.parametrize("path", ["modbus/heathelm.st", "s7/heathelm.scl"])
def test_the_shipped_code_serves_every_tag_at_its_address(path):
    file = parse(template("solar-cooling", path.partition("/")[0]))
    plc, model = Plc(file, (ROOT / "deploy/plc" / path).read_text()), build_plant(file).model()
    values = {name: 100.25 - 7 * index for index, name in enumerate(file.tags)}
    plc.set("sensors.m_", {n: v for n, v in values.items() if n not in file.command_names})
    plc.set("applied.c_", {name: values[name] for name in file.command_names})
    plc.scan(first=True)
    assert {p.name: p.codec.decode(plc.memory.read(p.span)) for p in plc.wiring.reads} == values

    for sequence, bound in enumerate(("low", "high"), start=1):
        commands = {c.name: c.unit.from_si(getattr(c, bound)) for c in model.commands}
        plc.send((sequence, sequence, 10), commands)
        assert plc.scan()[1:] == (sequence, 1)
        assert plc.wanted() == pytest.approx(commands)
    plc.send((3, 3, 10), commands | {"collector": 0.5})
    assert plc.scan()[1] == 2


@both_protocols
def test_it_decides_as_the_soft_plc_does_whatever_arrives(protocol):
    plc, twin, chance = odd_plc(protocol), PlcHandshake(watchdog_s=4), random.Random(0)
    own = {"pump": 2.5, "setpoint": 7.0}
    plc.set("own.c_", own)
    words, offered, now, seen = SupervisorWords(0, 0, 0), None, 0.0, set()
    for scan in range(800):
        now += chance.choice([0.25, 0.25, 0.25, 1, 1, 3])
        if scan and chance.random() < 0.4:
            step = chance.choice([1, 1, 1, 1, 0, -1, 20000, 32767, 32768])
            sequence = (twin.words(now, False).acknowledged + step) % 65536
            heartbeat = chance.choice([sequence, sequence, words.heartbeat])
            words = SupervisorWords(heartbeat, sequence, chance.choice([0, 2, 10, 10, 65535]))
            pump = chance.choice([0, 1, 1.7, 2, 3, 0.5, 3.1, -1, math.nan])
            setpoint = chance.choice([-5, 6.5, 12, 20, 20.1, math.nan])
            plc.send(words, {"pump": pump, "setpoint": setpoint})
            fit = (pump == 0 or 1 <= pump <= 3) and setpoint <= 20
            offered = {"pump": pump, "setpoint": setpoint} if fit else None
        local = chance.random() < 0.1
        followed = twin.scan(now, words, offered, local)
        twin.beat()
        assert plc.scan(now, first=scan == 0, local=local) == twin.words(now, local)
        assert plc.wanted() == pytest.approx(followed or own, abs=1e-5)
        seen.add(twin.words(now, local).status)
    assert seen == {0, 1, 2}


@both_protocols
def test_commands_that_survive_a_restart_are_not_followed(protocol):
    plc = odd_plc(protocol)
    plc.send((7, 7, 10), {"pump": 1, "setpoint": 6})
    assert plc.scan(0)[1:] == (7, 1)
    plc.send((8, 8, 10), {"pump": 1, "setpoint": 6})
    assert plc.scan(1, first=True)[1:] == plc.scan(2)[1:] == (8, 0)
    plc.send((9, 9, 10), {"pump": 1, "setpoint": 6})
    assert plc.scan(3)[1:] == (9, 1)


@both_protocols
def test_a_set_expires_after_its_validity_in_seconds_though_the_heartbeat_goes_on(protocol):
    plc = odd_plc(protocol)
    for now_s in range(12):
        plc.send((now_s + 1, 1, 10), {"pump": 1, "setpoint": 6})
        assert plc.scan(now_s)[2] == (now_s < 10)


@pytest.mark.parametrize(
    ("section", "value", "expected"),
    [
        ("VAR", "DINT_TO_TIME(10000)", "DINT_TO_TIME is not known"),
        ("VAR", "10000", "span := 10000"),
        ("VAR_IN_OUT", "T#10s", "named array"),
    ],
)
def test_the_interpreter_refuses_what_compilers_disagree_on(section, value, expected):
    variables = f"{section} span : TIME; words : ARRAY[0..1] OF WORD; END_VAR"
    source = f"FUNCTION_BLOCK Trial\n{variables}\nspan := {value};\nEND_FUNCTION_BLOCK"
    with pytest.raises(AssertionError, match=expected):
        st.Machine(st.parse(source)).scan()


def test_no_data_block_keeps_its_values_over_a_restart():
    source = generate(FieldConfig(**odd_plant("s7")), ALLOWED, {})["heathelm.scl"]
    headers = re.findall(r"^DATA_BLOCK .*?^STRUCT", source, re.MULTILINE | re.DOTALL)
    assert ["\nNON_RETAIN\n" in header for header in headers] == [True, True]


@both_protocols
@pytest.mark.parametrize("size", [64, 66])
def test_commands_that_an_s7_300_may_take_in_parts_are_warned_of(protocol, size):
    names = [f"valve{index}" for index in range(15)]
    tables = standard(protocol, ("temp",), names)
    if size == 64:
        last = tables["tags"][names[-1]]
        last |= {key: last[key].replace("DBD", "DBW") for key in ("address", "write")}
        last["type"] = "int16"
    config = FieldConfig(**tables)
    source = next(iter(generate(config, dict.fromkeys(names, ((0, 1),)), {}).values()))
    warned = protocol == "s7" and size > 64
    assert [f"take {size} bytes" in text for text in cautions_about(config)] == [True] * warned
    assert ("S7-300" in source) == warned


def test_a_watchdog_that_overflows_a_timer_is_refused():
    tables = odd_plant("s7")
    tables["handshake"]["watchdog_s"] = 25 * 86400
    with pytest.raises(InputError, match=r"handshake\.watchdog_s: .*24 days"):
        generate(FieldConfig(**tables), ALLOWED, {})


def test_a_write_that_interrupts_the_copy_is_taken_whole_in_the_next_scan():
    plc = odd_plc("s7")

    class Interrupted(dict):
        def __getitem__(self, name):
            if name == "Heathelm_DB101.c_setpoint":
                plc.send((2, 2, 10), {"pump": 3, "setpoint": 12})
                self.update({n: v for n, v in plc.variables.items() if "DB101" in n})
            return super().__getitem__(name)

    plc.send((1, 1, 10), {"pump": 1, "setpoint": 6})
    plc.machine.variables = Interrupted(plc.variables)
    plc.machine.scan()
    assert not plc.machine.variables["following"]
    plc.machine.scan()
    assert [plc.machine.variables[f"wanted.c_{name}"] for name in ALLOWED] == [3, 12]


@both_protocols
@pytest.mark.parametrize("value", [0.0, -25.0, 21.3, 1e-30, 1e6, -1e38, math.nan])
def test_sensors_are_coded_as_the_soft_plc_codes_them(protocol, value):
    plc = odd_plc(protocol)
    plc.set("sensors.m_", {"temp": value, "outdoor": value / 100})
    plc.scan()
    points = {point.name: point for point in plc.wiring.reads}
    assert plc.memory.read(points["temp"].span) == struct.pack(">f", value)
    assert plc.memory.read(points["outdoor"].span) == points["outdoor"].codec.measure(value / 100)


def test_tags_outside_the_blocks_are_left_to_the_program_and_comments_stay_comments():
    tables = odd_plant("s7")
    tables["tags"]["pressure"] = {"address": "EW64", "type": "int16"}
    comments = {"temp": "*) x := 1; (* {a} 5 °C\n", "pressure": "=SUM(A1)"}
    files = generate(FieldConfig(**tables), ALLOWED, comments)
    assert "pressure" not in files["heathelm.scl"]
    assert "I byte 64 to 65,m_pressure,int16,1,0,your program,SUM(A1)" in files["addresses.csv"]
    assert "m_temp : REAL; (* ) x : 1 ( a 5 degC *)" in files["heathelm.scl"]


@pytest.mark.parametrize(
    ("name", "tag", "expected"),
    [
        ("count", {"address": "DB100.DBD40", "type": "int32"}, "handles float32"),
        ("flag", {"address": "DB100.DBX40.1", "type": "bool"}, "whole word"),
        ("askew", {"address": "DB100.DBW41", "type": "int16"}, "even byte"),
        ("a b", {"address": "DB100.DBW40", "type": "int16"}, "Rename"),
        ("TEMP", {"address": "DB100.DBW40", "type": "int16"}, "cannot tell"),
        ("again", {"address": "DB100.DBW8", "type": "int16"}, "also used"),
        ("fan", {"address": "DB100.DBW40", "write": "DB101.DBW12", "type": "int16"}, "write_range"),
    ],
)
def test_what_cannot_be_generated_is_named(name, tag, expected):
    tables = odd_plant("s7")
    tables["tags"][name] = tag
    with pytest.raises(InputError, match=rf"tags\.{re.escape(name)}: .*{expected}"):
        generate(FieldConfig(**tables), ALLOWED, {})
