"""Runs trials on the workers of a Dask scheduler."""

import logging
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from threadpoolctl import threadpool_limits

from controller.studies.processes import Failed, attempt
from controller.studies.sizing.trial import Outcome, Trial, code_digest, run_trial
from plant_io.errors import InputError

_CONNECT_S = 5.0
_FIRST_WORKER_S = 10.0
_WITHOUT_WORKERS_S = 60.0
_ONE_AT_A_TIME = threading.Lock()
"""CasADi's expressions must not be built in two threads at once."""


class ClusterLost(Exception):
    """The scheduler, or its last worker, has gone."""


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    def run(
        self,
        trials: Sequence[Trial],
        finished: Callable[[Trial, Outcome | Failed], None],
        progress: Callable[[Trial, float], None],
    ) -> None:
        """A worker has one trial at a time, so one that kills it takes no others along."""
        from distributed import wait

        waiting = deque(trials)
        running: dict[Any, Trial] = {}
        staffed_at = time.monotonic()
        while waiting or running:
            if workers := self._worker_count():
                staffed_at = time.monotonic()
            elif time.monotonic() - staffed_at > _WITHOUT_WORKERS_S:
                raise ClusterLost("the scheduler has no workers left.")
            while waiting and len(running) < max(workers, 1):
                trial = waiting.popleft()
                # As bytes, since Dask would look inside a dataclass and rebuild it.
                sent = pickle.dumps(trial), code_digest()
                running[self._client.submit(_run_remotely, *sent, pure=False)] = trial
            with suppress(Exception):  # a timeout; any other fault shows in the futures
                wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                finished(running.pop(future), _result(future))

    def _worker_count(self) -> int:
        try:
            if self._client.status == "running":
                return len(self._client.nthreads())
        except OSError:
            pass
        raise ClusterLost("the scheduler no longer answers.")


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    """Raises InputError unless the scheduler answers and has workers with this heathelm."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which is not installed. Run: pip install 'heathelm[cluster]'"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = Client(address, timeout=_CONNECT_S, set_as_default=True)
    except Exception as error:  # Dask has no one kind of error for a bad address
        raise InputError(
            f"--scheduler {address}: the scheduler cannot be reached ({error}). Start one with "
            "`dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None
    with client:
        _require_workers(client, f"--scheduler {address}")
        yield Cluster(client)


def _require_workers(client: Any, place: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
    except TimeoutError:
        raise InputError(
            f"{place}: the scheduler has no workers. Start some with "
            "`dask worker ADDRESS --nworkers N --nthreads 1`."
        ) from None
    advice = "Install the same heathelm on the scheduler and on every worker."
    try:
        client.run_on_scheduler(_present)
        digests = client.run(code_digest)
    except Exception as error:  # whatever importing it raised over there
        raise InputError(f"{place}: the cluster cannot run heathelm ({error}). {advice}") from None
    for worker, digest in digests.items():
        if digest != code_digest():
            raise InputError(f"{place}: the worker {worker} has another heathelm. {advice}")


def _present() -> None:
    """Unpickling this imports its module, as the scheduler must for every task."""


def _result(future: Any) -> Outcome | Failed:
    from distributed import KilledWorker

    try:
        result: Outcome | Failed = future.result()
    except KilledWorker:
        return Failed("every worker that tried it died")
    except Exception as error:
        return Failed(f"{type(error).__name__}: {error}")
    return result


def _run_remotely(trial: bytes, digest: str) -> Outcome | Failed:
    if digest != code_digest():
        return Failed("a worker that joined later has another heathelm")
    with _ONE_AT_A_TIME, threadpool_limits(1):
        return attempt(run_trial, pickle.loads(trial), lambda share: None)
