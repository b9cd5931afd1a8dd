"""The package works away from the checkout, however it was installed."""

import shutil
import subprocess
import sys

import pytest
from uv import find_uv_bin

from tests.controller.cli.processes import ROOT, await_mode, client, started, stop

NOT_SOURCE = shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "tests")


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def wheel(source):
    run(find_uv_bin(), "build", "--wheel", "--python", sys.executable, cwd=source)
    return str(next((source / "dist").glob("*.whl")))


def git_url(source):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", *identity, "commit", "--no-gpg-sign", "--message", "Snapshot", cwd=source)
    return f"git+{source.as_uri()}"


@pytest.fixture(scope="module")
def shared_venv(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    run(find_uv_bin(), "venv", "--python", sys.executable, "venv", cwd=folder)
    return folder / "venv"


@pytest.fixture
def venv(shared_venv):
    """Without heathelm. The libraries that an earlier install brought stay, compiled."""
    yield shared_venv
    run(find_uv_bin(), "pip", "uninstall", "--python", shared_venv, "heathelm", cwd=shared_venv)
    assert not list(shared_venv.glob("lib/*/site-packages/controller/**/*.py"))


@pytest.mark.parametrize("package", [wheel, pytest.param(git_url, marks=pytest.mark.long)])
def test_the_demo_runs_from_a_clean_install(package, venv, tmp_path, free_port):
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=NOT_SOURCE)
    uv, pins = find_uv_bin(), "source/requirements.lock"
    run(uv, "pip", "install", "--python", venv, "--constraint", pins, package(source), cwd=tmp_path)
    shutil.rmtree(source)

    run(venv / "bin" / "heathelm", "check", "school", cwd=tmp_path)
    port = free_port()
    with started("demo", "--port", port, program=venv / "bin" / "heathelm", cwd=tmp_path) as demo:
        await_mode(demo, port, "auto")
        with client(port) as api:
            page, script = (api.get(f"http://127.0.0.1:{port}/{p}") for p in ("", "static/main.js"))
        output = stop(demo)
    assert page.is_success and script.is_success
    assert demo.returncode == 0, output
    assert f"http://127.0.0.1:{port}" in output
    assert "Traceback" not in output
