import re
from pathlib import Path

import pytest


def plant_file(heathelm, plant, **tuning):
    heathelm("init", plant, "plant.toml")
    path = Path("plant.toml")
    text = path.read_text(encoding="utf-8")
    for key, value in tuning.items():
        text = re.sub(rf"(?m)^{key} = \S+", f"{key} = {value!r}", text)
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("command", "plant", "planner", "suited"),
    [
        ("simulate", "smart-grid-heat-pump", "steady", "Choose convex or nonlinear."),
        ("compare", "smart-grid-heat-pump", "hybrid", "Choose convex or nonlinear."),
        ("simulate", "solar-heat-pump", "dynamic", "Choose steady or nonlinear."),
        ("size", "solar-heat-pump", "convex", "Choose steady or nonlinear."),
    ],
)
def test_a_planner_that_does_not_suit_is_refused_before_any_run(
    heathelm, command, plant, planner, suited
):
    assert heathelm(command, plant, "--planner", planner).refused("--planner", planner, suited)


def test_check_refuses_it_too(heathelm):
    file = plant_file(heathelm, "solar-heat-pump", planner="convex")
    assert heathelm("check", file).refused("tuning.planner", "convex form")


def test_a_horizon_beyond_the_forecast_is_refused(heathelm):
    file = plant_file(heathelm, "solar-heat-pump", horizon_s=55 * 3600)
    assert heathelm("check", file).refused("tuning.horizon_s", "55 h", "54 h")
