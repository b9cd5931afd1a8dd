"""The planner's process. It talks to its parent in length-prefixed pickles on stdin and stdout."""

import os
import pickle
import queue
import signal
import struct
import threading
from typing import BinaryIO

from threadpoolctl import threadpool_limits

from controller.service.planner_hosts.host import Failure, Recalibrated, answer
from plant_io.system import die_with_parent, parent_pipes

HEADER = struct.Struct("!Q")


def frame(message: object) -> bytes:
    data = pickle.dumps(message)
    return HEADER.pack(len(data)) + data


def main() -> None:
    """Take the plant file and a planner factory, reply None when ready, then answer requests."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The closing of the pipe ends us too, but not while a solver holds the interpreter's lock.
    die_with_parent()
    requests, replies = parent_pipes()
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    try:
        file, factory = pickle.loads(inbox.get())
        planner = Recalibrated(file, factory)
    except Exception as error:
        _reply(replies, Failure(f"the planner could not start: {error}", crashed=True))
        os._exit(1)
    threadpool_limits(1)
    _reply(replies, None)
    while True:
        _reply(replies, answer(planner, pickle.loads(inbox.get())))


def _listen(requests: BinaryIO, inbox: queue.SimpleQueue[bytes]) -> None:
    while len(header := requests.read(HEADER.size)) == HEADER.size:
        inbox.put(requests.read(HEADER.unpack(header)[0]))
    os._exit(0)


def _reply(replies: BinaryIO, message: object) -> None:
    replies.write(frame(message))
    replies.flush()
