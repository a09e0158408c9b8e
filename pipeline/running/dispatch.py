"""Batches solved here, or as Dask tasks."""

import pickle
import queue
import uuid
from collections import deque
from collections.abc import Callable, Generator
from typing import Any

from nlsweep.solver.errors import InputError

from .backlog import Batch
from .on_worker import CODE_DIGEST
from .worker import Outcome, failure, solve_batch

Arrival = tuple[Batch, Outcome] | None
_SPLIT_INTO = 16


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

    entry, finished = _entry_point(), queue.SimpleQueue[Any]()
    for reply in client.run(entry, CODE_DIGEST, on_error="ignore").values():
        _checked(reply)
    running: dict[Any, Batch] = {}
    # A case that was on two dying workers runs alone, so that the blame is surely its own.
    suspects: deque[Batch] = deque()
    submitted = 0
    try:
        while backlog or running or suspects:
            if client.status != "running":
                raise ConnectionError("the scheduler was lost; run the sweep again to resume")
            # Enough that no worker idles, and that an adaptive cluster sees a need to grow.
            room = 32 + 4 * sum(client.nthreads().values()) if backlog else 0
            while (backlog and len(running) < room) or (suspects and not running):
                batch = (backlog or suspects).popleft()
                key = f"{'reference' if batch.is_reference else 'cases'}-{uuid.uuid4().hex}"
                task = delayed(entry)(CODE_DIGEST, _pickled(batch), dask_key_name=key)
                future = client.compute(task, priority=-submitted, optimize_graph=False)
                future.add_done_callback(finished.put)
                running[future] = batch
                submitted += 1
            try:
                future = finished.get(timeout=0.25)
            except queue.Empty:
                yield None
                continue
            batch = running.pop(future)
            try:
                if future.status == "lost" or future.cancelled():
                    backlog.appendleft(batch)
                    continue
                outcome = pickle.loads(_checked(future.result(timeout=5)))
            except TimeoutError:  # its worker left with the result, and it is being solved again
                running[future] = batch
                future.add_done_callback(finished.put)
                continue
            except KilledWorker:
                if batch.cases.size > 1:
                    backlog.extendleft(batch.split(_SPLIT_INTO))
                    continue
                if batch.deaths < 2:
                    (suspects if batch.deaths else backlog).append(
                        batch._replace(deaths=batch.deaths + 1)
                    )
                    continue
                outcome = "it killed its worker each time (a crash, or too little memory)"
            if isinstance(outcome, str):
                outcome = failure(batch.cases.size, outcome)
            future.release()
            yield _arrived(batch, outcome, backlog)
    finally:
        if running and client.status == "running":
            client.cancel(list(running))


def _pickled(batch: Batch) -> bytes:
    import cloudpickle

    return bytes(cloudpickle.dumps(batch.job()))
