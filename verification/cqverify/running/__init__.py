"""Private: computing the rungs of studies, with a cache, in local processes or on a Dask cluster."""
