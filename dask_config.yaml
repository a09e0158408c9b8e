# Ordinary Dask configuration. `nlsweep run` reads it from --dask-config or the current folder.
# Dask settings can run code (`preload`), so use only a file that you trust.

nlsweep:
  workers: null  # local processes, one thread each; null is one a CPU. --workers overrides it
  queue: null    # slurm, pbs or sge submits jobs instead, as described under jobqueue
  dashboard-port: null  # a loopback port for the local cluster's dashboard; needs bokeh
  connect-timeout: 5s   # for --scheduler
  checkpoint-interval: 60s  # how often a long case saves its state in the store
  tls: true      # temporary keys keep other users out; false turns them off
  jobs: 4        # how many; [least, most] adapts the number to the work

jobqueue:
  slurm:         # or pbs or sge; any option of dask-jobqueue
    cores: 8
    memory: 16GB
    walltime: "01:00:00"
