"""Seeds, threads and Dask, and the result store, for any model that meets `protocol`."""
