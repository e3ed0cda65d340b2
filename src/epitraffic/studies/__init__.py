"""From a sweep to tasks, through threads or Dask, to tables and their folder."""
