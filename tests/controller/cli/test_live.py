import re
import signal
import socket

import pytest

from tests.controller.cli.processes import await_mode, client, started, stop
from tests.steady import eventually, listens

TOKEN = "a-token-for-this-test-only"


def switch(port, mode, token):
    with client(port) as api:
        return api.put("/mode", json={"mode": mode}, headers={"Authorization": f"Bearer {token}"})


def assert_no_demo_routes(port):
    with client(port) as api:
        api.headers["Authorization"] = f"Bearer {TOKEN}"
        assert api.get("/demo").status_code == 404
        assert api.put("/demo/speed", json={"speed": 2}).status_code == 404
        assert api.post("/demo/events/gust").status_code == 404
        paths = api.get(f"http://127.0.0.1:{port}/openapi.json").json()["paths"]
    assert not [path for path in paths if "demo" in path]


def test_run_is_no_demo_and_waits_for_the_soft_plc_to_control_it(heathelm, plant_file, free_port):
    port = free_port()
    plant_file.write_text(plant_file.read_text().replace("\nport = ", "\ntimeout_s = 30\nport = "))
    with started("run", plant_file, "--port", port, token=TOKEN) as controller:
        assert await_mode(controller, port, "offline")["mode"]["reason"]
        assert_no_demo_routes(port)
        with started("plc", plant_file) as plc:
            await_mode(controller, port, "shadow")
            wiring = heathelm("check", plant_file, "--connect")
            second = heathelm("plc", plant_file)
            assert switch(port, "auto", TOKEN).status_code == 200
            await_mode(controller, port, "auto")
            output = stop(controller, signal.SIGTERM) + stop(plc)
    assert (controller.returncode, plc.returncode) == (0, 0), output
    assert TOKEN not in output
    assert wiring.status == 0
    assert re.search(r"collector_outlet +input:\d+ .* [\d.]+ +°C +good", wiring.out)
    assert "Hint" not in wiring.out
    assert second.refused("in use")


def test_the_demo_signs_in_by_its_link_and_ignores_the_files_address(plant_file, free_port):
    elsewhere = socket.create_server(("127.0.0.1", 0))
    elsewhere.setblocking(False)
    text = re.sub(r"\nport = \d+", f"\nport = {elsewhere.getsockname()[1]}", plant_file.read_text())
    plant_file.write_text(text)
    port = free_port()
    with elsewhere, started("demo", plant_file, "--protocol", "s7", "--port", port) as demo:
        link = next(line for line in demo.stdout if "#token=" in line)
        await_mode(demo, port, "auto")
        assert switch(port, "manual", link.split("#token=")[1].strip()).status_code == 200
        output = stop(demo, signal.SIGTERM)
        with pytest.raises(BlockingIOError):
            elsewhere.accept()
    assert demo.returncode == 0, output


def test_no_process_outlives_a_killed_demo(free_port):
    port = free_port()
    with started("demo", "--port", port) as demo:
        await_mode(demo, port, "auto")
        output = stop(demo, signal.SIGKILL)
    plc_port = int(re.search(r"Soft PLC.*127\.0\.0\.1:(\d+)", output)[1])
    eventually(lambda: not listens(plc_port))


@pytest.mark.parametrize("command", ["demo", "run"])
def test_a_busy_port_is_named(heathelm, plant_file, command):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        assert heathelm(command, plant_file, "--port", port).refused(str(port), "in use")


def test_the_soft_plc_refuses_an_address_that_is_not_loopback(heathelm, plant_file):
    # Should the guard fail, the absent weather file stops the command before it opens a socket.
    plant_file.write_text(plant_file.read_text().replace("127.0.0.1", "plc.invalid"))
    assert heathelm("plc", plant_file, "--weather", "absent").refused("connection.plc", "--expose")


@pytest.mark.parametrize("speed", ["0", "-1", "nan", "1e9"])
def test_an_impossible_speed_is_refused(heathelm, speed):
    assert heathelm("demo", "--speed", speed).refused("--speed")
