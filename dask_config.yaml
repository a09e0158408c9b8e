# Ordinary Dask configuration. `nlsweep run` reads it from --dask-config or the current folder.
# Dask settings can run code (`preload`), so use only a file that you trust.

nlsweep:
  workers: null  # local processes, one thread each; null is one a CPU. --workers overrides it

distributed:
  scheduler:
    allowed-failures: 3  # workers that may die on one task before it fails
  comm:
    timeouts:
      connect: 30s

# For a cluster that you start with dask-jobqueue and then give to --scheduler.
# `SLURMCluster()` reads this section if DASK_CONFIG names this file.
jobqueue:
  slurm:
    cores: 8
    processes: 8  # as many as cores: one thread each
    memory: 16GB
    walltime: "01:00:00"
