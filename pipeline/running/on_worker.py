"""A batch as a task of a Dask worker."""

import pickle
from pathlib import Path

import nlsweep.solver
from nlsweep.solver.execution import digest_of_files

from . import worker as batches
from .worker import failure, solve_batch

CODE_DIGEST = digest_of_files(
    [*Path(nlsweep.solver.__file__).parent.rglob("*.py"), Path(batches.__file__), Path(__file__)]
)


class Cancelled(BaseException):
    """Nobody waits for this batch any more."""


def solve_on_worker(payload: bytes) -> bytes:
    from distributed import get_worker

    worker = get_worker()
    # No public call tells a task that it is cancelled. A test pins `worker.state` by name.
    task = worker.state.tasks.get(worker.get_current_task())

    def checkpoint() -> None:
        if task is not None and task.state == "cancelled":
            raise Cancelled

    try:
        job = pickle.loads(payload)
    except Exception as error:
        return pickle.dumps(f"a worker cannot load the case: {type(error).__name__}: {error}")
    try:
        return pickle.dumps(solve_batch(job, checkpoint))
    except Cancelled:
        return pickle.dumps(failure(0, ""))
