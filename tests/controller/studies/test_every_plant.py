"""What holds for each plant that comes with heathelm."""

from dataclasses import replace
from pathlib import Path

import pytest

import controller
from controller.cli.demo.scene import demo_scenario
from controller.cli.scenario import ScenarioOptions
from controller.plantfile import build_plant, load_plant_or_file
from controller.studies.in_the_loop import judge
from plants.registry import BUILT_IN


@pytest.mark.parametrize("protocol", ["modbus", pytest.param("s7", marks=pytest.mark.long)])
@pytest.mark.parametrize("name", [name for name in BUILT_IN if name != "solar-cooling"])
def test_the_demos_morning_passes_every_check_over_a_real_socket(name, protocol):
    scenario = demo_scenario(load_plant_or_file(name), protocol, ScenarioOptions())
    assert [check for check in judge(replace(scenario, days=1 / 24)) if not check.passed] == []


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_schematic_shows_only_signals_that_the_plant_has(name):
    plant = build_plant(load_plant_or_file(name))
    assert plant.family.schematic.names() <= plant.model().signals.keys()


def test_the_controller_names_no_plant_outside_its_command_line():
    root = Path(controller.__file__).parent
    names = [spelled for name in BUILT_IN for spelled in (name, name.replace("-", "_"))]
    sources = [path for kind in ("py", "js") for path in root.rglob(f"*.{kind}")]
    texts = {path: path.read_text() for path in sources if root / "cli" not in path.parents}
    assert [path for path, text in texts.items() if any(name in text for name in names)] == []
