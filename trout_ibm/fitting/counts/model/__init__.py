"""The log density of a problem, in JAX: its process is the IPM on coarse bins."""
