"""Solves batches in this process or as Dask tasks, and yields their results as they arrive."""

import contextlib
import itertools
import math
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from functools import partial
from typing import Any, Protocol

from nlsweep.solver.errors import InputError
from nlsweep.solver.execution import memory_limit, on_compile

from ..worker.dask_task import CODE_DIGEST, PROGRESS_TOPIC
from ..worker.solving import BatchRequest, BatchResult, failure, solve_batch
from ..worker.time_slice import CaseProgress, WorkerContext
from .batch import Batch
from .downloads import Downloads
from .retries import Retries
from .shared_data import SharedData
from .spare_cores import can_use_threads, with_spare_cores
from .waiting import WaitingNotice

Arrival = tuple[Batch, BatchResult] | None
_SCHEDULER_LOST = "the scheduler was lost; run the sweep again to resume"
# The end of a job loses the work since the last checkpoint: at most a tenth of its walltime.
_PAUSES_A_WALLTIME = 10
# Enough tasks are submitted ahead that no worker idles while results are written. More would only
# hold memory in the scheduler.
_SPARE_TASKS, _TASKS_A_THREAD = 32, 4
# The list of workers is renewed so often. It is also the longest wait between two progress reports.
_POLL_SECONDS = 0.25


class Launcher(Protocol):
    """Makes the workers' requests, is told of their threads and progress, and writes when asked.

    It must have saved an arrival's checkpoints before it asks for the next arrival.
    """

    def request(self, batch: Batch) -> BatchRequest: ...

    def note_progress(self, batch: Batch, progress: CaseProgress) -> None: ...

    def note_threads(self, count: int) -> None: ...

    def note_compiling(self) -> None: ...

    def flush_if_due(self) -> None: ...


def _put_back(batch: Batch, result: BatchResult, backlog: deque[Batch]) -> Batch | None:
    """Return the cases that were not begun to the backlog, and give the group that paused."""
    rest, paused = batch.subset(slice(len(result.statuses), None)), None
    if result.paused:
        size = int((rest.timing_groups == rest.timing_groups[0]).sum())
        paused, rest = rest.subset(slice(size))._replace(crashes=0), rest.subset(slice(size, None))
    backlog.extendleft(reversed(rest.halves()))
    return paused


def in_this_process(
    backlog: deque[Batch], launcher: Launcher, heartbeat: Callable[[], None]
) -> Generator[Arrival]:
    launcher.note_threads(1)
    while backlog:
        batch = backlog.popleft()
        context = WorkerContext(
            memory_limit(), 1, heartbeat, partial(launcher.note_progress, batch)
        )
        with on_compile(launcher.note_compiling):
            result = solve_batch(launcher.request(batch), context)
        yield batch, result
        if paused := _put_back(batch, result, backlog):
            backlog.appendleft(paused)
        launcher.flush_if_due()


def _entry_point() -> Callable[..., bytes | str]:
    """The function that each task calls.

    As a local function it is pickled by value. So the scheduler needs no nlsweep, and a worker
    without the right one can say so.
    """

    def solve(digest: str, payload: bytes = b"") -> bytes | str:
        import importlib

        try:
            worker = importlib.import_module("nlsweep.pipeline.worker.dask_task")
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


class _Tasks:
    """The batches that a cluster has been given."""

    def __init__(self, backlog: deque[Batch], launcher: Launcher, client: Any) -> None:
        self._backlog, self._launcher, self._client = backlog, launcher, client
        self.job_manager: Any = getattr(client, "job_manager", None)  # Only queues have one.
        self.entry, self.running = _entry_point(), dict[Any, Batch]()
        self.retries, self.downloads = Retries(backlog, self.job_manager), Downloads(client)
        self.data = SharedData(client)
        self._preferred: dict[Any, str] = {}
        self._priorities, self._received = itertools.count(0, -1), list[Any]()

    def _request(self, batch: Batch) -> BatchRequest:
        request = self._launcher.request(batch)
        if self.job_manager and self.job_manager.walltime:
            often = self.job_manager.walltime / _PAUSES_A_WALLTIME
            request = request._replace(pause_after=min(request.pause_after, often))
        if not can_use_threads(batch):
            return request
        left = batch, *self._backlog, *self.running.values(), *self.retries.held()
        cases, keys = sum(one.cases.size for one in left), [future.key for future in self.running]
        return with_spare_cores(request, cases, keys, self._client, self.job_manager)

    def submit(self, batch: Batch, worker: str | None = None, is_urgent: bool = False) -> None:
        import dask.config
        from dask.delayed import delayed

        key = f"{'reference' if batch.is_reference else 'cases'}-{uuid.uuid4().hex}"
        payload = self.data.pickled(self._request(batch))
        task = delayed(self.entry)(CODE_DIGEST, payload, dask_key_name=key)
        place: dict[str, Any] = {"priority": 1 if worker or is_urgent else next(self._priorities)}
        if worker:
            place |= {"workers": [worker], "allow_other_workers": True}
        # A checkpoint is large, and scattered data would be lost with its worker.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            future = self._client.compute(task, optimize_graph=False, **place)
        self.downloads.add(future)
        self.running[future] = batch
        if worker and not self.job_manager:
            self._preferred[future] = worker

    def free_from_lost_workers(self, present: dict[str, int]) -> None:
        """Cancel tasks that prefer a lost worker, for which Dask would wait for ever."""
        for future, worker in list(self._preferred.items()):
            if future not in self.running or worker not in present:
                del self._preferred[future]
                if future in self.running and future.status == "pending":
                    self._client.cancel(future)

    def release_received(self) -> None:
        while self._received:
            self._received.pop().release()

    def receive(self, future: Any, reply: Any, threads: int) -> Iterator[Arrival]:
        """Yield a task's result, and send its unfinished cases out again."""
        from distributed import KilledWorker

        batch = self.running.pop(future)
        self._received.append(future)
        if isinstance(reply, KilledWorker):
            self.retries.add(batch, future.key, reply.last_worker.server_id)
        elif isinstance(reply, CancelledError):
            self._backlog.appendleft(batch)
        else:
            result = _result_of(batch, reply)
            yield batch, result
            if paused := _put_back(batch, result, self._backlog):
                self.retries.note_progress(paused)
                # Its worker still has its plan, but may have begun another batch.
                is_idle = len(self.running) < threads
                self.submit(paused, result.worker if is_idle else None, is_urgent=True)


def on_cluster(backlog: deque[Batch], launcher: Launcher, client: Any) -> Generator[Arrival]:
    """Yield each batch with its result, and None now and then while none arrives."""
    tasks, notice, events = _Tasks(backlog, launcher, client), WaitingNotice(), deque[Any]()
    running, retries, job_manager = tasks.running, tasks.retries, tasks.job_manager
    for reply in client.run(tasks.entry, CODE_DIGEST, on_error="ignore").values():
        _checked(reply)
    client.subscribe_topic(PROGRESS_TOPIC, events.append)
    next_poll = -math.inf
    try:
        while left := len(backlog) + len(running) + len(retries.held()):
            if time.monotonic() > next_poll or client.status != "running":
                workers, next_poll = _workers(client), time.monotonic() + _POLL_SECONDS
                tasks.free_from_lost_workers(workers)
                launcher.note_threads(threads := sum(workers.values()))
            if job_manager:
                job_manager.raise_if_failed()
                job_manager.batches_left = left
            notice.update(None if threads else _awaited(client, job_manager))
            while backlog and len(running) < _SPARE_TASKS + _TASKS_A_THREAD * threads:
                tasks.submit(backlog.popleft())
            for batch, worker in retries.due(nothing_runs=not running):
                tasks.submit(batch, worker)
            # These come after the new tasks, which would wait for the disk, and for the 10 ms that
            # Dask leaves between two messages.
            tasks.release_received()
            launcher.flush_if_due()
            fetched = tasks.downloads.next(seconds=_POLL_SECONDS)
            by_key = {future.key: batch for future, batch in running.items()} if events else {}
            for _, (key, *progress) in (events.popleft() for _ in range(len(events))):
                if key in by_key and progress:
                    launcher.note_progress(by_key[key], CaseProgress(*progress))
                elif key in by_key:
                    launcher.note_compiling()
            yield from tasks.receive(*fetched, threads) if fetched else [None]
            for batch, message in retries.failures():
                yield batch, failure(batch.cases.size, message)
    finally:
        tasks.downloads.close()
        tasks.release_received()
        if client.status == "running":
            with contextlib.suppress(OSError):
                client.unsubscribe_topic(PROGRESS_TOPIC)
            if running:
                client.cancel(list(running))
            tasks.data.release()


def _workers(client: Any) -> dict[str, int]:
    """The number of threads of each worker, by its address."""
    with contextlib.suppress(OSError):
        if client.status == "running":
            return dict(client.nthreads())
    raise ConnectionError(_SCHEDULER_LOST)


def _awaited(client: Any, job_manager: Any) -> str:
    if job_manager:
        return str(job_manager.awaited())
    return f"none is connected to the scheduler at {client.scheduler.address}"


def _result_of(batch: Batch, reply: bytes | str | Exception) -> BatchResult:
    if isinstance(reply, OSError):
        raise ConnectionError(_SCHEDULER_LOST) from reply
    if isinstance(reply, Exception):
        raise reply
    result: BatchResult | str = pickle.loads(_checked(reply))
    return failure(batch.cases.size, result) if isinstance(result, str) else result
