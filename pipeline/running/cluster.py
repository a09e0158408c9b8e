"""A Dask client: of worker processes on this machine, or of a scheduler that already runs."""

import asyncio
import json
import logging
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from nlsweep.solver.errors import InputError, shown

DEFAULT_CONFIG = Path("dask_config.yaml")
_LOOPBACK = "127.0.0.1"
_GRACE_SECONDS = 2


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
    with (
        dask.config.set(_settings(dask_config)),
        _local(workers) if scheduler is None else _remote(os.fspath(scheduler)) as client,
    ):
        yield client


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


@contextmanager
def _local(workers: int | None) -> Iterator[Client]:
    if workers is None:
        workers = dask.config.get("nlsweep.workers", None)
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"workers: {shown(workers)} is no count; give a whole number from 1")
    cluster = LocalCluster(
        n_workers=workers or CPU_COUNT,
        threads_per_worker=1,
        processes=True,
        host=_LOOPBACK,
        # Dask serves HTTP even without a dashboard; this keeps it on a free loopback port.
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.ERROR,
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        client.run(_ignore_interrupts)
        try:
            yield client
        except BaseException:
            cluster.sync(_stop_workers, cluster)
            raise


def _ignore_interrupts() -> None:
    """Ctrl-C reaches every process of the terminal, but only the launcher should act on it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


async def _stop_workers(cluster: LocalCluster) -> None:
    """End the workers without waiting for the cases that they are solving."""
    closing = [nanny.close(timeout=_GRACE_SECONDS) for nanny in cluster.workers.values()]
    await asyncio.gather(*closing, return_exceptions=True)


def _remote(scheduler: str) -> Client:
    path = Path(scheduler).expanduser()
    try:
        # The file is read here: Dask would wait for ever for a missing one.
        is_address = ":" in scheduler and not path.is_file()
        address = scheduler if is_address else json.loads(path.read_bytes())["address"]
        return Client(str(address), set_as_default=False)
    except (OSError, ValueError, KeyError, TypeError) as error:
        remedy = "give a running scheduler's tcp://HOST:PORT or its scheduler file"
        raise InputError(f"cannot reach the scheduler {scheduler} ({error}); {remedy}") from error
