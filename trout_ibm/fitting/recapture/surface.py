"""The log likelihood of the model without year effects, and how to climb it."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from ipm_reference.parameters.keys import to_link
from trout_ibm.fitting.recapture.design import CHANCES, Design
from trout_ibm.fitting.recapture.likelihood import Predictors, gradient, likelihood
from trout_ibm.fitting.recapture.study import Floats, Study

# Harvest hazard, background hazard and its slope, from the middle and the two ends of the ridge.
_STARTS = ((0.7, 0.3, 0.0), (1.0, 0.05, 0.0), (0.4, 0.8, 0.0), (1.0, 0.03, 1.5), (1.0, 0.03, -1.5))
_STEP, _NEAR_LIMIT = 1e-5, 0.01
_TOLERANCE, _SLACK = 1e-4, 1e-2  # of log likelihood


class Peak(NamedTuple):
    """The coefficients, on their link scales, with the highest log likelihood that was found."""

    values: Floats
    log_likelihood: float
    converged: bool


class Surface:
    """Its coordinates are the design's coefficients, and then logit reporting at some knots."""

    def __init__(self, study: Study, design: Design, knots: int) -> None:
        # Until it has freed a block this large, glibc gives the tables' memory back to the system
        # after each evaluation, which doubles its time.
        np.empty(2**21)
        self.study, self.design = study, design
        self.knots = np.linspace(study.years[0], study.years[study.intervals - 1], knots).round()
        hats = [np.interp(study.years, self.knots, one) for one in np.eye(knots)]
        self.between_knots = np.reshape(hats, (knots, len(study.years))).T  # [year, knot]
        limits = [to_link(one.limits, one.link) for one in design.coefficients]
        self.limits = np.transpose(limits + [to_link(CHANCES, "logit")] * knots)

    def predictors(self, values: Floats) -> Predictors:
        coefficients, knots = values[: len(self.design)], values[len(self.design) :]
        return self.design.predictors(coefficients, self.between_knots @ knots)

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        """The log likelihood and its gradient."""
        found = likelihood(self.study, self.predictors(values))
        by_rates, by_reporting = gradient(self.study, found)
        slope = np.concatenate([self.design.gradient(by_rates), by_reporting @ self.between_knots])
        return float(found.value), slope

    def starts(self) -> list[Floats]:
        """Nothing here comes from the scenario, so the estimates owe nothing to its rates."""
        starts = np.full((len(_STARTS), self.limits.shape[1]), -1.0)
        harvest, background, slope = np.transpose(_STARTS)
        for index, one in enumerate(self.design.coefficients):
            spawners = one.name.startswith("mortality.spawner")
            if one.link == "log":
                starts[:, index] = np.log(background if spawners else harvest)
            else:
                starts[:, index] = slope if spawners and one.name.endswith(".slope") else 0.0
        return list(starts)

    def at_limit(self, values: Floats) -> NDArray[np.bool_]:
        return np.abs(self.limits - values).min(axis=0) < _NEAR_LIMIT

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
        how = {"jac": True, "method": "SLSQP", "options": {"ftol": _TOLERANCE, "maxiter": 300}}
        return minimize(function, np.zeros(len(start)), constraints=[within, *constraints], **how)
