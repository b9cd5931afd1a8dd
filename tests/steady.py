"""What keeps tests steady beside other tests, on a machine that is slow and stalls."""

import asyncio
import itertools
import os
import socket
import time
from contextlib import suppress

PATIENCE_S = 180
"""Real seconds after which a wait for something that must happen fails."""

# Below the ports that the system hands out, so that none is taken between finding and using it.
_FIRST_PORT, _PORTS = 12_000, 20_000
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_WORKERS = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
_turns = itertools.count(997 * os.getpid())  # another run of pytest starts elsewhere

_TICK_S = 0.01


def spare_port():
    """A loopback port that nothing listens on, and that no other worker is given."""
    for turn in itertools.islice(_turns, _PORTS):
        port = _FIRST_PORT + turn % (_PORTS // _WORKERS) * _WORKERS + _WORKER
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no loopback port is free")


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def eventually(look, holds=bool):
    """The first answer of `look` for which `holds`."""
    deadline = time.monotonic() + PATIENCE_S
    while not holds(answer := look()):
        assert time.monotonic() < deadline, f"it never happened; last seen: {answer}"
        time.sleep(0.2)
    return answer


class SteadyLoop(asyncio.SelectorEventLoop):
    """Its clock leaves out stalls, so a timeout trips only if the other side really is silent."""

    def __init__(self):
        super().__init__()
        self._counted_s = self._looked_s = time.monotonic()
        self._tick()

    def time(self):
        now_s = time.monotonic()
        self._counted_s += min(now_s - self._looked_s, 2 * _TICK_S)
        self._looked_s = now_s
        return self._counted_s

    def _tick(self):
        self.call_later(_TICK_S, self._tick)
