"""A cluster of jobs in a batch queue, as the Dask configuration selects it."""

from typing import Any

import dask.config

from nlsweep.solver.errors import InputError
from nlsweep.solver.inputs import values

_CLUSTERS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster"}
_QUEUE = values.choice([*_CLUSTERS, "local"])


def _jobs() -> int | tuple[int, int]:
    jobs = dask.config.get("nlsweep.jobs", 1)
    if values.is_list(jobs):
        least, most = (values.whole(n, 0, 100_000) for n in values.pair(jobs, "[least, most]"))
        values.ordered(least, most)
        return least, most
    return values.whole(jobs, 1, 100_000)


def queue_cluster() -> Any:
    """The cluster that `nlsweep.queue` names, with no job submitted yet."""
    try:
        name = _QUEUE(dask.config.get("nlsweep.queue"))
        _jobs()
    except InputError as error:
        raise InputError(*error.under("nlsweep.queue or nlsweep.jobs")) from None
    try:
        import dask_jobqueue
        from dask_jobqueue.local import LocalCluster
    except ImportError:
        raise InputError("a queue needs dask-jobqueue; install nlsweep's extra `queue`") from None
    cluster = getattr(dask_jobqueue, _CLUSTERS[name]) if name in _CLUSTERS else LocalCluster
    options = dict(dask.config.get(f"jobqueue.{name}.scheduler-options", None) or {})
    options.setdefault("dashboard_address", "127.0.0.1:0")
    if name == "local":
        options.setdefault("host", "127.0.0.1")
    cores = dask.config.get(f"jobqueue.{name}.cores", None)
    if not cores or not dask.config.get(f"jobqueue.{name}.memory", None):
        raise InputError(f"jobqueue.{name}: give a job's cores and memory")
    processes = dask.config.get(f"jobqueue.{name}.processes", None) or cores
    return cluster(processes=processes, scheduler_options=options)


def submit_jobs(cluster: Any) -> None:
    jobs = _jobs()
    if isinstance(jobs, tuple):
        cluster.adapt(minimum_jobs=jobs[0], maximum_jobs=jobs[1])
    else:
        cluster.scale(jobs=jobs)
