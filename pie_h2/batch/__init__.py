"""Many problems at once: files and sweeps, solved on this machine's cores or on a Dask cluster."""
