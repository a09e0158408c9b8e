"""Batches solved here, or as Dask tasks."""

import contextlib
import itertools
import pickle
import uuid
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from typing import Any

from nlsweep.solver.errors import InputError

from .backlog import Batch
from .downloads import Downloads
from .on_worker import CODE_DIGEST
from .retries import Retries
from .waiting import WaitingNotice
from .worker import Outcome, failure, solve_batch

Arrival = tuple[Batch, Outcome] | None
_SCHEDULER_LOST = "the scheduler was lost; run the sweep again to resume"


def _arrived(batch: Batch, outcome: Outcome, backlog: deque[Batch]) -> Arrival:
    solved = len(outcome.statuses)
    backlog.extendleft(reversed(batch._replace(cases=batch.cases[solved:]).split(2)))
    return batch._replace(cases=batch.cases[:solved]), outcome


def in_this_process(backlog: deque[Batch], checkpoint: Callable[[], None]) -> Generator[Arrival]:
    while backlog:
        batch = backlog.popleft()
        yield _arrived(batch, solve_batch(batch.job(), checkpoint), backlog)


def _entry_point() -> Callable[..., bytes | str]:
    """Made here, it is sent by value: the scheduler needs no nlsweep, and a worker can say why."""

    def solve(digest: str, payload: bytes = b"") -> bytes | str:
        import importlib

        try:
            worker = importlib.import_module("nlsweep.pipeline.running.on_worker")
        except ImportError as error:
            return f"has no working nlsweep ({error})"
        if getattr(worker, "CODE_DIGEST", None) != digest:
            return "has another version of nlsweep"
        return bytes(worker.solve_on_worker(payload)) if payload else b""

    return solve


def _checked(reply: bytes | str) -> bytes:
    if isinstance(reply, str):
        raise InputError(f"a worker {reply}; install the same nlsweep on every worker")
    return reply


def on_cluster(backlog: deque[Batch], client: Any) -> Generator[Arrival]:
    """While nothing arrives it yields None now and then, so that held results get written."""
    from dask.delayed import delayed
    from distributed import KilledWorker

    entry, keeper = _entry_point(), getattr(client, "keeper", None)  # only our queues have one
    for reply in client.run(entry, CODE_DIGEST, on_error="ignore").values():
        _checked(reply)
    running: dict[Any, Batch] = {}
    retries, downloads, notice = Retries(backlog, keeper), Downloads(client), WaitingNotice()
    priorities = itertools.count(0, -1)

    def submit(batch: Batch, worker: str | None = None) -> None:
        key = f"{'reference' if batch.is_reference else 'cases'}-{uuid.uuid4().hex}"
        task = delayed(entry)(CODE_DIGEST, _pickled(batch), dask_key_name=key)
        place: dict[str, Any] = {"priority": next(priorities)}
        if worker:
            place = {"priority": 1, "workers": [worker], "allow_other_workers": True}
        future = client.compute(task, optimize_graph=False, **place)
        downloads.add(future)
        running[future] = batch

    try:
        while left := len(backlog) + len(running) + len(retries):
            threads = _threads(client)
            if keeper:
                keeper.raise_if_failed()
                keeper.batches_left = left
            notice.update(None if threads else _awaited(client, keeper))
            while backlog and len(running) < 32 + 4 * threads:  # so that no worker idles
                submit(backlog.popleft())
            for batch, worker in retries.due(nothing_runs=not running):
                submit(batch, worker)
            if fetched := downloads.next(seconds=0.25):
                future, reply = fetched
                batch = running.pop(future)
                future.release()
                if isinstance(reply, KilledWorker):
                    retries.add(batch, future.key, reply.last_worker.server_id)
                elif isinstance(reply, CancelledError):
                    backlog.appendleft(batch)
                else:
                    yield _arrived(batch, _outcome(batch, reply), backlog)
            else:
                yield None
            for batch, message in retries.failures():
                yield batch, failure(batch.cases.size, message)
    finally:
        downloads.close()
        if running and client.status == "running":
            client.cancel(list(running))


def _threads(client: Any) -> int:
    with contextlib.suppress(OSError):
        if client.status == "running":
            return sum(client.nthreads().values())
    raise ConnectionError(_SCHEDULER_LOST)


def _awaited(client: Any, keeper: Any) -> str:
    if keeper:
        return str(keeper.awaited())
    return f"none is connected to the scheduler at {client.scheduler.address}"


def _outcome(batch: Batch, reply: bytes | str | Exception) -> Outcome:
    if isinstance(reply, OSError):
        raise ConnectionError(_SCHEDULER_LOST) from reply
    if isinstance(reply, Exception):
        raise reply
    outcome: Outcome | str = pickle.loads(_checked(reply))
    return failure(batch.cases.size, outcome) if isinstance(outcome, str) else outcome


def _pickled(batch: Batch) -> bytes:
    import cloudpickle

    return bytes(cloudpickle.dumps(batch.job()))
