"""Where tasks run: in the caller, on threads or on a Dask cluster. No result depends on it.

`pool` is what callers use, `cluster` is its Dask side, and `replicates` shares out one run.
"""
