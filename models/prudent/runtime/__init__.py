"""Where and how work runs: compiled kernels, threads, Dask and random streams."""
