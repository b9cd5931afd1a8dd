"""A user's own family needs only what docs/own-family.md offers, and gets the whole engine."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

from controller.cli import main
from controller.cli.demo.scene import demo_scenario
from controller.cli.scenario import ScenarioOptions
from controller.plantfile import build_plant, load, load_plant_or_file
from controller.studies.in_the_loop import judge

ROOT = Path(__file__).resolve().parents[2]
MODULE = ROOT / "examples" / "solar_tank.py"
SOURCE = MODULE.read_text(encoding="utf-8")
MANUAL = "".join(
    (ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("own-family.md", "python.md")
)


def test_the_example_has_under_150_lines():
    assert len(SOURCE.splitlines()) < 150


def test_the_manual_explains_every_method_and_unit_that_it_uses():
    used = set(re.findall(r"\b(?:b|tank|collector|mains|cooled|units|now)\.(\w+)", SOURCE))
    assert {name for name in used if not re.search(rf"`[\w.]*\b{name}\b", MANUAL)} == set()


def test_its_plant_file_is_the_one_that_init_writes(tmp_path):
    assert main(["init", str(MODULE), str(tmp_path / "plant.toml")]) == 0
    assert main(["check", str(tmp_path / "plant.toml")]) == 0
    fresh, kept = load(tmp_path / "plant.toml"), load(MODULE.with_suffix(".toml"))
    assert (kept.limits, kept.interlocks) == (fresh.limits, fresh.interlocks)
    assert (kept.tuning, kept.tariffs) == (fresh.tuning, fresh.tariffs)
    assert build_plant(kept).parameters == build_plant(fresh).parameters


def test_plans_cost_less_than_its_rules_and_keep_the_water_hot(capsys):
    def simulated(control):
        assert main(["simulate", str(MODULE), "--control", control, "--days", "1", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    rules, plans = simulated("conventional"), simulated("mpc")
    assert plans["objective"] < rules["objective"]
    assert plans["comfort_violation_kh"] == 0
    assert plans["energy_balance_error"] < 1e-6


def test_its_demo_passes_every_check_over_modbus():
    scenario = demo_scenario(load_plant_or_file(str(MODULE)), "modbus", ScenarioOptions())
    assert [check for check in judge(replace(scenario, days=1 / 24)) if not check.passed] == []


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("p.room_temp", "p.cellar_temp", r"mine\.py, line \d+: AttributeError.*cellar_temp"),
        ('Store("tank"', 'Store("boiler"', "no store 'boiler'; it has tank, collector"),
        ('Tracked("tank_top"', 'Tracked("top"', "no output 'top'"),
        ('Draws("draw"', 'Draws("taps"', "no unknown 'taps'; it has draw"),
        ("[limits]", "[limits", "defaults is not TOML"),
    ],
)
def test_a_mistake_in_a_module_is_named_before_anything_is_written(
    tmp_path, capsys, right, wrong, message
):
    module = tmp_path / "mine.py"
    module.write_text(SOURCE.replace(right, wrong), encoding="utf-8")
    assert main(["init", str(module), str(tmp_path / "plant.toml")]) == 2
    assert re.search(message, " ".join(capsys.readouterr().err.split()))
    assert not (tmp_path / "plant.toml").exists()
