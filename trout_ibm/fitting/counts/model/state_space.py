"""The state-space model: priors, year effects, walks, the projection and errors of observation.

Its unknowns are all standard normal beforehand. A *point* is one vector of them: a score for each
fitted key, and then a shock for each step and latent series.
"""

from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ipm_reference.arrays import Array, Numbers
from ipm_reference.parameters import InputError
from trout_ibm.fitting.chains import Convergence
from trout_ibm.fitting.counts.model import errors
from trout_ibm.fitting.counts.model.compiled import Compiled
from trout_ibm.fitting.counts.model.process import Course, Process
from trout_ibm.fitting.counts.observations import Series
from trout_ibm.fitting.counts.problem import Problem


class StateSpace:
    """Observations are in one vector, series after series, with a row for every census."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.keys = problem, len(problem.priors)
        self.process = process = Process(problem)
        self.origin = np.zeros(self.keys + process.latent.is_real.size)  # the priors' medians
        first = problem.central.year_zero + process.steps.start
        years, series = first + np.arange(process.latent.shape[0] + 1), problem.fitted.series
        self._series = [one.where(one.years[:-1].searchsorted(years)) for one in series]
        self.is_seen = np.concatenate([np.isin(years, one.years) for one in series])

    def links(self, course: Course) -> Numbers:
        """The prediction of each observation, on its link scale."""

        def link(one: Series) -> Numbers:
            factor = self.problem.of_entry(one, "factor", course.v.fitted)
            return one.link(course.measure) + one.offset + jnp.log(factor)

        return jnp.concatenate([link(one) for one in self._series])

    def log_likelihood(self, values: Numbers, links: Numbers) -> Numbers:
        """Up to a constant."""
        each = [
            errors.log_likelihood(one, one.seen, own, self.problem.of_entry(one, "cv", values))
            for one, own in zip(self._series, jnp.split(links, len(self._series)), strict=True)
        ]
        return (jnp.concatenate(each) * self.is_seen).sum()

    def targets(self, values: Numbers, links: Numbers) -> list[Numbers]:
        """The observations as normal ones near these links: their values and their SDs."""
        each = [
            errors.on_link_scale(one, self.problem.of_entry(one, "cv", values), near)
            for one, near in zip(self._series, links.reshape(len(self._series), -1), strict=True)
        ]
        return [values.__array_namespace__().concatenate(x) for x in zip(*each, strict=True)]

    @cached_property
    def present(self) -> Compiled:
        """From points to λ after the last fitted census, and to the keys that differ then."""
        return Compiled(self.process.present, self.origin, lanes=self.process.wide_lanes)

    def check_there_are_fish(self, links: Array) -> None:
        """No value of any key makes fish of a kind that the scenario does not have."""
        are_none = np.split((links < -20) & self.is_seen, len(self._series))
        for one, is_none in zip(self._series, are_none, strict=True):
            if years := one.years[is_none & (one.seen > 0)].tolist():
                raise InputError(
                    f"The counts have {one.of[0]} in {years[0]}, when the scenario has none, or "
                    "next to none, at the medians of its priors. Check its start, its stocking and "
                    "its harvest, or leave such years out in an [[observed]] entry."
                )


class Posterior(NamedTuple):
    """What a sampler gives, and all that the report needs of it. Rows are chain after chain."""

    points: Array
    growth_rates: Array
    chains: Convergence
    steps_per_draw: float
