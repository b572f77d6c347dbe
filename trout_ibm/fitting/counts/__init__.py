"""A trout scenario fitted to a river's yearly counts, as a Bayesian state-space model.

The scenario and the counts become a `problem`, and that a `model`. The `sampler` draws from its
posterior, and the `report` is made of those draws. `result` leads through the four in turn.
"""
