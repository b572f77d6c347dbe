"""The log likelihood of the model without year effects, and how to climb it."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.optimize import minimize

from ipm_reference.parameters.links import to_link
from trout_ibm.fitting.recapture.design import CHANCES, Design
from trout_ibm.fitting.recapture.gradient import log_likelihood_and_gradient
from trout_ibm.fitting.recapture.lengths import Floats
from trout_ibm.fitting.recapture.likelihood import Predictors
from trout_ibm.fitting.recapture.study import Study, Tally

_STEP = 1e-5
_TOLERANCE, _SLACK = 1e-4, 1e-2  # of log likelihood


class Peak(NamedTuple):
    """The coefficients, on their link scales, with the highest log likelihood that was found."""

    values: Floats
    log_likelihood: float
    converged: bool


@dataclass(frozen=True)
class Surface:
    """Its coordinates are the design's coefficients, and then logit reporting at some knots."""

    study: Study
    design: Design
    tally: Tally
    knots: tuple[int, ...]  # calendar years
    between_knots: Floats  # [year, knot]: the weights that join them by straight lines
    limits: Floats  # [lower or upper, coordinate]

    @classmethod
    def of(cls, study: Study, design: Design, knots: int) -> Self:
        years = np.linspace(study.years[0], study.years[study.intervals - 1], knots).round()
        between = np.reshape(
            [np.interp(study.years, years, one) for one in np.eye(knots)], (knots, len(study.years))
        ).T
        limits = [to_link(one.limits, one.link) for one in design.coefficients]
        limits += [to_link(CHANCES, "logit")] * knots
        whole_years = tuple(map(int, years))
        return cls(study, design, study.tally(), whole_years, between, np.transpose(limits))

    def reweighted(self, weights: Floats) -> Self:
        """The surface with a weight for each fish."""
        return replace(self, tally=self.study.tally(weights))

    def predictors(self, values: Floats) -> Predictors:
        return self.design.predictors(values, self.between_knots @ values[len(self.design) :])

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        """The log likelihood and its gradient."""
        height, slope = log_likelihood_and_gradient(self.study, self.tally, self.predictors(values))
        by_knots = slope.reporting.ravel() @ self.between_knots
        return height, np.concatenate([self.design.gradient(slope), by_knots])

    def information(self, values: Floats) -> Floats:
        """The observed information: minus the second derivatives."""
        steps = _STEP * np.eye(len(values))
        second = np.array([self(values - h)[1] - self(values + h)[1] for h in steps]) / (2 * _STEP)
        return (second + second.T) / 2

    def axes(self, values: Floats) -> Floats:
        """Directions, as columns, along which the surface falls about equally fast from here."""
        curvatures, directions = np.linalg.eigh(self.information(values))
        return directions / np.sqrt(np.abs(curvatures) + 1)

    def climb(self, start: Floats, axes: Floats) -> Peak:
        """Climb to the nearest peak within the limits."""

        def depth(steps: Floats) -> tuple[float, Floats]:
            height, slope = self(start + axes @ steps)
            return -height, -slope @ axes

        found = self._minimise(depth, start, axes)
        values = np.clip(start + axes @ found.x, *self.limits)
        return Peak(values, -float(found.fun), bool(found.success))

    def furthest(self, towards: Floats, start: Floats, axes: Floats, level: float) -> Peak:
        """Make the weighted sum `towards` greatest, while the height stays at least `level`.

        This is one end of that sum's profile-likelihood interval. `start` must be high enough.
        """
        direction = towards @ axes / np.linalg.norm(towards @ axes)
        best = Peak(start, level, False)

        @lru_cache(maxsize=1)
        def headroom(steps: tuple[float, ...]) -> tuple[float, Floats]:
            nonlocal best
            height, slope = self(values := np.clip(start + axes @ steps, *self.limits))
            if height > level - _SLACK and towards @ values > towards @ best.values:
                best = Peak(values, height, False)
            return height - level, slope @ axes

        high_enough = {
            "type": "ineq",
            "fun": lambda steps: headroom(tuple(steps))[0],
            "jac": lambda steps: headroom(tuple(steps))[1],
        }
        found = self._minimise(
            lambda steps: (-2 * direction @ steps, -2 * direction), start, axes, high_enough
        )
        return best._replace(converged=bool(found.success))

    def _minimise(self, function: Any, start: Floats, axes: Floats, *constraints: Any) -> Any:
        room = np.concatenate([start - self.limits[0], self.limits[1] - start])
        used = np.vstack([axes, -axes])
        within = {"type": "ineq", "fun": lambda steps: room + used @ steps, "jac": lambda _: used}
        return minimize(
            function,
            np.zeros(len(start)),
            jac=True,
            method="SLSQP",
            constraints=[within, *constraints],
            options={"ftol": _TOLERANCE, "maxiter": 300},
        )
