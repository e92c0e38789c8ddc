"""One function over many recordings: the cache, processes, Dask and progress."""
