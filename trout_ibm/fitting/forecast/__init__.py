"""A forecast from counts alone: a thin layer over the fit to counts and the run.

A river's `records` make a `scenario`. `result` fits and runs that, and the `view` answers in the
units that were counted.
"""
