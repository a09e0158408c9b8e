"""Schedulers and workers that were started apart, and batch queues. All on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys

import dask
import pytest
from sweep_tools import assert_same_numbers, command, done, run, start, study, wait_until, written

from nlsweep.pipeline import open_results

SMALL = study({"theta": [0.3, 0.5], "cells": [40, 80]}, reference={"cells": 320})


class Cluster(contextlib.ExitStack):
    def __init__(self, folder, *options, **settings):
        super().__init__()
        self.folder, self.file, self.env = (
            folder / "elsewhere",
            folder / "scheduler.json",
            os.environ | settings,
        )
        self.folder.mkdir()
        self.dask("scheduler", "--port", 0, *options)
        wait_until(lambda: self.file.exists() and self.file.read_text().strip().endswith("}"))

    def dask(self, *arguments, prelude=""):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        process = start(
            *("-c", f"{prelude}\nfrom dask.__main__ import main; main()", *arguments, *local),
            *("--scheduler-file", self.file),
            program=sys.executable,
            cwd=self.folder,
            env=self.env,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def worker(self, *options, prelude=""):
        return self.dask("worker", "--nthreads", 1, "--no-nanny", *options, prelude=prelude)


def test_workers_join_and_leave_and_never_see_the_files(tmp_path):
    (tmp_path / "rho.csv").write_text("x,rho\n-1,0.2\n0,0.7\n1,0.2\n")
    contents = study({"theta": {"linspace": [0.1, 0.5, 24]}}, {"cells": 4000, "initial": "rho.csv"})
    sweep, store = written(tmp_path, contents), tmp_path / "s.zarr"
    expected = run(sweep, tmp_path / "serial")
    with (
        Cluster(tmp_path) as cluster,
        start("run", sweep, "-o", store, "--scheduler", cluster.file) as process,
    ):
        wait_until((store / "zarr.json").exists)
        (tmp_path / "rho.csv").unlink()
        first = cluster.worker()
        wait_until(lambda: done(store) > 0)
        first.send_signal(signal.SIGKILL)
        cluster.worker()
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert_same_numbers(expected, open_results(store))


def test_a_solve_outlasts_the_worker_time_out(tmp_path):
    sweep = written(tmp_path, study({}, {"cells": 4000, "t_end": 12}))
    run(study({}, {"cells": 4000}), tmp_path / "compiled")
    impatient = {
        "DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "5s",
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
    }
    with Cluster(tmp_path, **impatient) as cluster:
        worker = cluster.worker()
        address = json.loads(cluster.file.read_text())["address"]
        assert command("run", sweep, "-o", tmp_path / "s.zarr", "--scheduler", address)[0] == 0
        assert worker.poll() is None


@pytest.mark.parametrize(
    ("prelude", "complaint"),
    [
        ("import sys; sys.modules['nlsweep'] = None", "has no working nlsweep"),
        (
            "import nlsweep.pipeline.running.on_worker as w; w.CODE_DIGEST = 'old'",
            "another version",
        ),
    ],
)
def test_a_worker_without_our_nlsweep_is_named(tmp_path, prelude, complaint):
    with Cluster(tmp_path) as cluster:
        cluster.worker(prelude=prelude)
        code, _, errors = command(
            "run", written(tmp_path, SMALL), "--scheduler", cluster.file, cwd=tmp_path
        )
    assert code == 2
    assert complaint in errors
    assert "Traceback" not in errors


def test_an_unreachable_scheduler_is_named(tmp_path):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        code, _, errors = command(
            "run", written(tmp_path, SMALL), "--scheduler", address, cwd=tmp_path
        )
    assert code == 2
    assert f"cannot reach the scheduler {address}" in errors


def test_tls_settings_are_honoured(tmp_path):
    from distributed import Security

    made, cert, key = Security.temporary(), tmp_path / "cert.pem", tmp_path / "key.pem"
    cert.write_text(made.tls_client_cert)
    key.write_text(made.tls_client_key)
    options = "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key
    tls = {"ca-file": str(cert), "client": {"cert": str(cert), "key": str(key)}}
    written(
        tmp_path,
        {"distributed": {"comm": {"require-encryption": True, "tls": tls}}},
        "dask_config.yaml",
    )
    with Cluster(tmp_path, *options, "--protocol", "tls") as cluster:
        cluster.worker(*options)
        assert "tls://" in cluster.file.read_text()
        code, summary, errors = command(
            "run", written(tmp_path, SMALL), "--scheduler", cluster.file, cwd=tmp_path
        )
    assert (code, summary) == (0, "study.zarr: 4 done\n"), errors


@pytest.mark.parametrize(
    ("queue", "line"),
    [("slurm", "#SBATCH -p night"), ("pbs", "#PBS -q night"), ("sge", "#$ -q night")],
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_job_scripts(queue, line):
    import dask_jobqueue  # noqa: F401 (it sets its defaults)

    from nlsweep.pipeline.running.queues import queue_cluster

    job = {
        "cores": 4,
        "memory": "8GB",
        "queue": "night",
        "scheduler-options": {"host": "127.0.0.1"},
    }
    settings = {f"jobqueue.{queue}.{key}": value for key, value in job.items()}
    with dask.config.set(settings | {"nlsweep.queue": queue}), queue_cluster() as cluster:
        script = cluster.job_script()
    assert line in script
    assert "--nthreads 1" in script
    assert "--nworkers 4" in script


@pytest.mark.parametrize("jobs", [1, [0, 2]])
def test_jobqueues_local_cluster_fixed_and_adaptive(tmp_path, jobs):
    job = {
        "cores": 1,
        "memory": "2GB",
        "worker-extra-args": ["--host", "127.0.0.1", "--no-dashboard"],
    }
    config = {"nlsweep": {"queue": "local", "jobs": jobs}, "jobqueue": {"local": job}}
    written(tmp_path, config, "dask_config.yaml")
    code, summary, errors = command("run", written(tmp_path, SMALL), cwd=tmp_path)
    assert (code, summary) == (0, "study.zarr: 4 done\n"), errors


def test_the_local_clusters_monitors_are_quiet_unless_configured(tmp_path):
    from nlsweep.pipeline.running.cluster import connect

    file = written(tmp_path, {"distributed": {"worker": {"profile": {"enabled": True}}}})
    keys = ["worker.profile.enabled", "admin.tick.interval", "admin.system-monitor.gil.enabled"]
    with (
        dask.config.set({"distributed.admin.tick.interval": "70ms"}),
        connect(workers=1, dask_config=file) as client,
    ):
        found = [client.submit(dask.config.get, f"distributed.{key}").result() for key in keys]
    assert found == [True, "70ms", False]
