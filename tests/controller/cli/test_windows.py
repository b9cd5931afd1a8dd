"""The commands, in a Python that lacks what Python lacks on Windows. This is no real Windows."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.controller.cli.processes import ROOT, await_mode, client, started, stop
from tests.plant_io.feeds.test_tags import LISTS
from tests.steady import PATIENCE_S, eventually

LIKE_WINDOWS = {
    "PYTHONPATH": f"{Path(__file__).with_name('like_windows')}{os.pathsep}{ROOT}",
    "NOTIFY_SOCKET": "no-such-socket",
}
IN_TURN = """
import os, pathlib, sys
from controller.cli import main
from controller.historian.database import claim
assert sys.modules["fcntl"] is None and not hasattr(os, "fchmod")
held = claim(pathlib.Path("held"))
print([main(command.split()) for command in sys.argv[1:]])
"""


def test_the_commands_that_read_and_save_files_need_nothing_of_posix(tmp_path, free_port):
    (tmp_path / "tia.csv").write_bytes((LISTS / "tia.csv").read_bytes())
    commands = [
        f"init solar-heat-pump plant.toml --port {free_port()}",
        "token add day --role operator",
        "token revoke day",
        "simulate plant.toml --control conventional --days 1 --log log.csv",
        "calibrate plant.toml log.csv --fit collector.absorbed",
        "compare plant.toml --control conventional,tuned --days 0.1 --jobs 2",
        "tags import tia.csv plant.toml --write",
        "check plant.toml",
        f"run plant.toml --port {free_port()} --data held",
    ]
    done = subprocess.run(
        [sys.executable, "-c", IN_TURN, *commands],
        cwd=tmp_path,
        env=os.environ | LIKE_WINDOWS,
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
        check=True,
    )
    assert json.loads(done.stdout.splitlines()[-1]) == [0] * 8 + [2], done.stderr
    assert "another controller is using it" in done.stderr
    assert "Traceback" not in done.stderr


def test_run_serves_and_stops_on_ctrl_c_with_nothing_of_posix(plant_file, free_port):
    port = free_port()
    with started("run", plant_file, "--port", port, environment=LIKE_WINDOWS) as controller:
        await_mode(controller, port, "offline")
        output = stop(controller)
    assert controller.returncode == 0, output
    assert "watchdog cannot be fed: it needs Linux" in output
    assert "Traceback" not in output


@pytest.mark.long
def test_the_demo_starts_its_soft_plc_and_planner_with_nothing_of_posix(free_port):
    port = free_port()
    with started("demo", "--port", port, environment=LIKE_WINDOWS) as demo:
        await_mode(demo, port, "auto")
        with client(port) as api:
            eventually(lambda: api.get("/plan").json()["in_force"])
        output = stop(demo)
    assert demo.returncode == 0, output
    assert "Traceback" not in output
