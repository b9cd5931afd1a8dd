"""A process of the service's own, which talks to it in length-prefixed pickles."""

import asyncio
import logging
import os
import pickle
import queue
import signal
import struct
import threading
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any, BinaryIO

from plant_io.system import die_with_parent, parent_pipes, python_child

_HEADER = struct.Struct("!Q")
_MOST_PRINTED = 8192
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

_log = logging.getLogger(__name__)


class ChildError(Exception):
    """The process is of no more use. The message says why."""


class Child:
    """The service's end. `name` is what messages call it."""

    def __init__(self, process: Process, name: str) -> None:
        self._process, self._name, self.pid = process, name, process.pid
        self.ended = asyncio.create_task(process.wait())

    async def exchange(self, message: object, deadline_s: float, verb: str) -> object:
        requests, replies = self._process.stdin, self._process.stdout
        if requests is None or replies is None:
            raise ChildError(f"the {self._name}'s process has no pipes")
        try:
            async with asyncio.timeout(deadline_s):
                try:
                    requests.write(_frame(message))
                    await requests.drain()
                    (size,) = _HEADER.unpack(await replies.readexactly(_HEADER.size))
                    return pickle.loads(await replies.readexactly(size))
                except (asyncio.IncompleteReadError, ConnectionError):
                    raise self.death(await self._process.wait()) from None
        except TimeoutError:
            raise ChildError(f"the {self._name} did not {verb} within {deadline_s:g} s") from None

    def death(self, status: int) -> ChildError:
        how = f"signal {-status}" if status < 0 else f"exit status {status}"
        return ChildError(f"the {self._name}'s process died ({how})")


@asynccontextmanager
async def spawned(program: str, name: str) -> AsyncIterator[Child]:
    """It is killed at the end of the block."""
    command, options = python_child(program, **_ONE_THREAD)
    process = await asyncio.create_subprocess_exec(*command, stderr=PIPE, **options)
    child, relay = Child(process, name), asyncio.create_task(_log_output(process, name))
    try:
        yield child
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await child.ended
        await relay


async def _log_output(process: Process, name: str) -> None:
    """Sharing our standard error would stall the child whenever nothing reads that."""
    while process.stderr and (printed := await process.stderr.read(_MOST_PRINTED)):
        if text := printed.decode(errors="replace").strip():
            _log.warning("The %s printed: %s", name, text)


class Parent:
    """The child's end. From now on, the process ends when the service does."""

    def __init__(self) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        # The closing of the pipe ends us too, but not while a solver holds the interpreter's lock.
        die_with_parent()
        requests, self._replies = parent_pipes()
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=(requests,), daemon=True).start()

    def receive(self) -> Any:
        return pickle.loads(self._inbox.get())

    def reply(self, message: object) -> None:
        self._replies.write(_frame(message))
        self._replies.flush()

    def _listen(self, requests: BinaryIO) -> None:
        while len(header := requests.read(_HEADER.size)) == _HEADER.size:
            self._inbox.put(requests.read(_HEADER.unpack(header)[0]))
        os._exit(0)


def _frame(message: object) -> bytes:
    data = pickle.dumps(message)
    return _HEADER.pack(len(data)) + data
