"""Clients that read a controller's status, each once a second on a connection of its own."""

import random
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from typing import NamedTuple
from urllib.parse import urlsplit


class Reads(NamedTuple):
    answered: int
    failed: int
    median_s: float
    worst_s: float


def read_status(url: str, clients: int, seconds: int) -> Reads:
    start, phases = time.monotonic(), random.Random(0)
    with ThreadPoolExecutor(clients) as pool:
        jobs = [pool.submit(_read, url, start + phases.random(), seconds) for _ in range(clients)]
        took_s = [each for job in jobs for each in job.result()]
    failed = clients * seconds - len(took_s)
    return Reads(len(took_s), failed, statistics.median(took_s), max(took_s))


def _read(url: str, start: float, seconds: int) -> list[float]:
    took_s = []
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=5)) as connection:
        for second in range(seconds):
            time.sleep(max(0.0, start + second - time.monotonic()))
            began = time.monotonic()
            try:
                connection.request("GET", "/api/v1/status")
                reply = connection.getresponse()
                if reply.read() and reply.status == 200:
                    took_s.append(time.monotonic() - began)
            except (OSError, HTTPException):
                connection.close()
    return took_s
