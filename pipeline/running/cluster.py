"""A Dask client: of local processes, of a batch queue, or of a scheduler that already runs."""

import asyncio
import json
import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from nlsweep.solver.errors import InputError, shown

from .queues import queue_cluster, submit_jobs

DEFAULT_CONFIG = Path("dask_config.yaml")
_LOOPBACK = "127.0.0.1"
_GRACE_SECONDS = 2
# At Dask's own rates, its monitors take 7% of the CPU time of two busy workers.
_QUIET_MONITORS = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "500ms",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@contextmanager
def connect(
    workers: int | None = None,
    scheduler: str | os.PathLike[str] | None = None,
    dask_config: str | os.PathLike[str] | None = None,
) -> Iterator[Client]:
    """A client of `scheduler` (an address or a scheduler file), or else of local processes.

    `dask_config` defaults to ./dask_config.yaml, if there is one. On exit the local processes
    are ended; a scheduler is left running.
    """
    if workers is not None and scheduler is not None:
        raise InputError("a scheduler has its own workers; give workers or scheduler, not both")
    with ExitStack() as stack:
        settings = _settings(dask_config)
        if settings.get("nlsweep.queue") and find_spec("dask_jobqueue"):
            # Imported any later, its defaults would be dropped along with these settings.
            import_module("dask_jobqueue")
        stack.enter_context(dask.config.set(settings))
        if scheduler is not None:
            yield stack.enter_context(_remote(os.fspath(scheduler)))
        elif workers is None and dask.config.get("nlsweep.queue", None):
            cluster = stack.enter_context(queue_cluster())
            submit_jobs(cluster)
            yield stack.enter_context(Client(cluster, set_as_default=False))
        else:
            stack.enter_context(_main_left_alone())
            yield stack.enter_context(_local(workers, settings))


@contextmanager
def _main_left_alone() -> Iterator[None]:
    """A new process runs the user's script again, unless that is named as a package's main is."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Ctrl-C reaches all of a terminal's processes. Those started in here do not hear it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # which would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _settings(source: str | os.PathLike[str] | None) -> dict[str, Any]:
    if source is None and not DEFAULT_CONFIG.is_file():
        return {}
    path = DEFAULT_CONFIG if source is None else Path(source).expanduser()
    try:
        contents = YAML(typ="safe").load(path.read_text(encoding="utf-8")) or {}
    except (OSError, ValueError, YAMLError) as error:
        raise InputError(f"{path}: cannot read this Dask configuration: {error}") from error
    if not isinstance(contents, dict):
        raise InputError(f"{path}: a Dask configuration is a mapping; write `key: value` lines")
    return dict(_leaves(contents))


def _leaves(section: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys, since setting a whole section would drop Dask's defaults in it."""
    for key, value in section.items():
        name = f"{prefix}{key}"
        if name in ("logging", "distributed.logging"):  # its keys hold dots themselves
            yield name, value
        elif isinstance(value, dict):
            yield from _leaves(value, f"{name}.")
        elif value is not None or not isinstance(dask.config.get(name, {}), dict):
            yield name, value


def _quiet_monitors(from_file: dict[str, Any]) -> dict[str, Any]:
    """But for those that the user has configured."""
    defaults = dask.config.merge(*dask.config.defaults)
    return {
        key: value
        for key, value in _QUIET_MONITORS.items()
        if key not in from_file
        and dask.config.get(key, None) == dask.config.get(key, None, config=defaults)
    }


@contextmanager
def _local(workers: int | None, settings: dict[str, Any]) -> Iterator[Client]:
    if workers is None:
        workers = dask.config.get("nlsweep.workers", None)
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"workers: {shown(workers)} is no count; give a whole number from 1")
    port = dask.config.get("nlsweep.dashboard-port", None)
    with ExitStack() as stack:
        # A lost batch is split and tried again, so Dask need not kill more workers with it.
        stack.enter_context(dask.config.set({"distributed.scheduler.allowed-failures": 0}))
        if not port:  # a dashboard shows what the monitors find
            stack.enter_context(dask.config.set(_quiet_monitors(settings)))
        with _interrupts_blocked():
            cluster = LocalCluster(
                n_workers=workers or CPU_COUNT,
                threads_per_worker=1,
                processes=True,
                host=_LOOPBACK,
                # Dask serves HTTP even without a dashboard; this keeps it on loopback.
                dashboard_address=f"{_LOOPBACK}:{port or 0}",
                scheduler_kwargs={"dashboard": bool(port)},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
            stack.callback(cluster.sync, _stop_workers, cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


async def _stop_workers(cluster: LocalCluster) -> None:
    """End the workers without waiting for the cases that they are solving."""
    closing = [nanny.close(timeout=_GRACE_SECONDS) for nanny in cluster.workers.values()]
    await asyncio.gather(*closing, return_exceptions=True)


def _remote(scheduler: str) -> Client:
    path = Path(scheduler).expanduser()
    patience = dask.config.get("nlsweep.connect-timeout", "5s")
    try:
        # The file is read here: Dask would wait for ever for a missing one.
        is_address = ":" in scheduler and not path.is_file()
        address = scheduler if is_address else json.loads(path.read_bytes())["address"]
        return Client(str(address), set_as_default=False, timeout=patience)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        remedy = "give a running scheduler's tcp://HOST:PORT or its scheduler file"
        raise InputError(f"cannot reach the scheduler {scheduler} ({error}); {remedy}") from error
