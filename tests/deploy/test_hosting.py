"""The compose file, the Dockerfile and the unit: validated, and their commands run as processes."""

import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tomllib

import httpx
import pytest
import yaml

from controller.cli import main
from tests.controller.cli.processes import ROOT, started, stop
from tests.steady import PATIENCE_S, eventually, listens

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()
UNIT = (ROOT / "deploy/systemd/heathelm.service").read_text()
TOKEN = "a-token-that-is-long-enough"


@pytest.fixture
def here(tmp_path, free_port):
    """Moves a command to this test's folder, to free ports and to loopback."""
    moves = {"/etc/heathelm": tmp_path, "/var/lib/heathelm": tmp_path / "data"}
    moves |= {"5020": free_port(), "8000": free_port(), "0.0.0.0": "127.0.0.1"}
    places = re.compile("|".join(map(re.escape, moves)))

    def move(*words):
        return [places.sub(lambda found: str(moves[found[0]]), word) for word in words]

    assert main(move(*shlex.split(re.search(r"^RUN heathelm (.*)", DOCKERFILE, re.M)[1]))) == 0
    return move


def test_docker_compose_accepts_the_file_only_with_a_token(missing, tmp_path):
    if not shutil.which("docker-compose"):
        missing("docker-compose is not installed; run .ci/run")

    (no_variables := tmp_path / "env").touch()

    def config(**variables):
        command = ["docker-compose", "--env-file", no_variables, "--profile", "sil", "config"]
        variables["PATH"] = os.environ["PATH"]
        return subprocess.run(command, cwd=ROOT, env=variables, capture_output=True, text=True)

    refused, accepted = config(), config(HEATHELM_TOKEN=TOKEN)
    assert refused.returncode != 0
    assert "HEATHELM_TOKEN" in refused.stderr
    assert accepted.returncode == 0, accepted.stderr
    assert yaml.safe_load(accepted.stdout)["services"].keys() == {"plc", "controller", "sil"}


def test_the_containers_have_no_root_and_publish_only_on_loopback():
    assert re.findall(r"^USER (\d+)", DOCKERFILE, re.M) == ["10001"]
    ports = [port for service in COMPOSE.values() for port in service.get("ports", ())]
    assert ports == ["127.0.0.1:8000:8000"]


def test_the_image_is_given_all_that_the_package_is_built_from():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {"pyproject.toml", "requirements.lock", project["project"]["readme"]}
    needed |= set(project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"])
    needed |= set(project["project"].get("license-files", ()))
    assert needed <= set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))


def test_the_two_services_come_up_healthy_and_stop_cleanly(here):
    controller_keys, (port,) = COMPOSE["controller"], here("8000")
    probe = [sys.executable, *here(*controller_keys["healthcheck"]["test"][2:])]
    assert subprocess.run(probe, capture_output=True).returncode != 0
    with (
        started(*here(*COMPOSE["plc"]["command"])) as plc,
        started(*here(*controller_keys["command"]), token=TOKEN) as controller,
    ):
        eventually(lambda: controller.poll() is not None or listens(int(port)))
        assert controller.poll() is None, controller.communicate()[0]
        eventually(lambda: subprocess.run(probe, capture_output=True).returncode == 0)
        url, headers = f"http://127.0.0.1:{port}/metrics", {"Authorization": f"Bearer {TOKEN}"}
        page = httpx.get(url, headers=headers, trust_env=False, timeout=PATIENCE_S)
        output = stop(controller, signal.SIGTERM)
        stop(plc, signal.SIGTERM)
    assert 'heathelm_requested_mode{mode="auto"} 1.0' in page.text
    assert (controller.returncode, plc.returncode) == (0, 0), output
    assert any(json.loads(line)["message"].startswith("Mode ") for line in output.splitlines())
    assert TOKEN not in output


@pytest.mark.long
def test_the_scenario_of_the_profile_passes(capsys):
    assert main(COMPOSE["sil"]["command"]) == 0, capsys.readouterr()
    assert "All 7 checks passed" in capsys.readouterr().out


def test_the_scenario_fails_when_commands_do_not_reach_the_plc(capsys, monkeypatch):
    async def lost(link, commands):
        """Nothing is written."""

    monkeypatch.setattr("plant_io.link.Link.send", lost)
    assert main(["sil", "--hours", "0.25"]) == 1
    assert "FAIL  Polls that the PLC did not follow: 90" in capsys.readouterr().out


def test_systemd_accepts_the_unit_and_rates_it_as_confined(missing, tmp_path):
    if not shutil.which("systemd-analyze"):
        missing("systemd-analyze is not installed; run .ci/run")
    unit = tmp_path / "heathelm.service"
    unit.write_text(UNIT.replace("/opt/heathelm/bin/heathelm", sys.executable))
    for check in (["verify"], ["security", "--offline=true", "--threshold=20"]):
        done = subprocess.run(["systemd-analyze", *check, unit], capture_output=True, text=True)
        assert (done.returncode, str(unit) in done.stderr) == (0, False), done.stdout + done.stderr


def test_the_unit_starts_again_after_a_busy_port(here, capsys):
    command = shlex.split(re.search(r"^ExecStart=\S+ (.*)", UNIT, re.M)[1])
    with socket.create_server(("127.0.0.1", int(*here("8000")))):
        assert main(here(*command, "--port=8000")) == 2
    assert "already in use" in capsys.readouterr().err
    assert {"Restart=always", "StartLimitIntervalSec=0"} <= set(UNIT.splitlines())
    assert "RestartPreventExitStatus" not in UNIT


def test_the_command_of_the_unit_gets_ready_and_feeds_the_watchdog_with_no_plc(
    here, tmp_path, monkeypatch
):
    command = shlex.split(re.search(r"^ExecStart=\S+ (.*)", UNIT, re.M)[1])
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "n"))
    monkeypatch.setenv("WATCHDOG_USEC", re.search(r"^WatchdogSec=(\d+)", UNIT, re.M)[1] + "000000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "n"))
        manager.settimeout(PATIENCE_S)
        with started(*here(*command, "--port=8000")) as controller:
            messages = [manager.recv(99), manager.recv(99)]
            output = stop(controller, signal.SIGTERM)
    assert messages == [b"READY=1\nWATCHDOG=1", b"WATCHDOG=1"]
    assert controller.returncode == 0, output
