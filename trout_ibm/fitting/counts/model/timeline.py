"""The value of every key in every step, as a function of the fitted keys.

Changes and ramps make each step's value a weighted sum of the values that the scenario states,
so the weights are worked out once, and a draw costs one product for each key that it moves.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from ipm_reference.parameters import Parameters, Table
from ipm_reference.parameters.changes import values_by_step
from ipm_reference.parameters.management import History
from ipm_reference.parameters.paths import TIMES
from ipm_reference.parameters.stated import STATED
from ipm_reference.states import Array

Traced = Any  # an array of NumPy or of JAX
_IN_TIME = ("change", "series", "rule", "history")
_TABLES = [name for name in Parameters.model_fields if name not in _IN_TIME]


@dataclass(frozen=True)
class Timeline:
    """Rows are steps, counted from the first census. Negative steps are the history."""

    steps: range
    stated: dict[str, list[Any]]  # by key and row, with the fitted keys at their `centre`
    centre: Array
    weights: dict[str, Array]  # [row, fitted key], for the keys that a fitted key moves

    @classmethod
    def of(
        cls, p: Parameters, centre: Array, ratios: Mapping[str, tuple[int, float]], steps: range
    ) -> Self:
        """`p` has the fitted keys at `centre`. `ratios` says whose multiple each key is."""
        periods = {step: _flattened(held) for step, held in [(-1, p.in_year(-1)), *p.periods()]}
        rows = [
            periods[max(since for since in periods if since <= max(step, -1))] for step in steps
        ]
        stated = {name: [row[name] for row in rows] for name in rows[0]}

        def own(name: str) -> Array:
            position, ratio = ratios.get(name, (0, 0.0))
            return ratio * (np.arange(len(centre)) == position)

        def is_given(name: str, step: int) -> bool:
            return p.in_year(step).get(name) is not None

        weights = {name: np.tile(own(name), (len(steps), 1)) for name in stated}
        settings = [
            x if x.how == TIMES else x._replace(value=own(x.given_by)) for x in p.settings()
        ]
        for step, new in values_by_step(settings, own).items():
            for name, weight in new.items():
                weights[name][step - steps[0] :] = weight
                for coefficient in (
                    STATED[name].sets if name in STATED and is_given(name, step) else ()
                ):
                    weights[coefficient][step - steps[0] :] = 0
        for name in stated:
            if name.partition(".")[0] in History.model_fields:
                weights[name][: -steps[0]] = own(f"history.{name}")
        return cls(steps, stated, centre, {name: w for name, w in weights.items() if w.any()})

    def at(self, fitted: Traced, steps: range) -> "Values":
        return Values(self, fitted, slice(steps[0] - self.steps[0], steps[-1] - self.steps[0] + 1))

    def terms(self, name: str) -> tuple[Array, Array]:
        """The constant and the weights that give a key's value in each row. None is NaN."""
        stated = np.array(self.stated[name], dtype=float)
        weights = self.weights.get(name, np.zeros((len(stated), len(self.centre))))
        constant = stated - weights @ self.centre
        # Rounding must not leave a remainder that takes a tiny value below 0.
        return np.where(np.abs(constant) < 1e-12 * np.abs(stated), 0, constant), weights


@dataclass(frozen=True)
class Values:
    """Some steps of a timeline, for one value of each fitted key."""

    timeline: Timeline
    fitted: Traced
    rows: slice

    def __call__(self, name: str) -> Traced:
        """A key's values as a column. It has one row if they are all the same."""
        own = self._weighted_sum(name, math.nan)
        if (source := self._moved_through(name)) is None:
            return own
        sets, convert, _ = STATED[source]
        # In a year when the stated key is unset, any allowed value keeps the gradient finite.
        given = [value for value in self.stated(source) if value is not None]
        converted = convert(self._weighted_sum(source, given[0]), self, jnp)[sets.index(name)]
        if len(given) == len(self.stated(source)):
            return converted * np.ones((1, 1))
        return jnp.where([[value is None] for value in self.stated(source)], own, converted)

    def stated(self, name: str) -> list[Any]:
        return self.timeline.stated[name][self.rows]

    def ever(self, name: str, neutral: Any = 0) -> bool:
        """Whether a key can have another value than the one that switches it off."""
        return self._is_moved(name) or any(value != neutral for value in self.stated(name))

    def _weighted_sum(self, name: str, unset: float) -> Traced:
        constant, weights = (part[self.rows] for part in self.timeline.terms(name))
        weights = weights * ~np.isnan(constant)[:, None]
        constant = np.where(np.isnan(constant), unset, constant)
        if (constant == constant[0]).all() and (weights == weights[0]).all():
            constant, weights = constant[:1], weights[:1]
        return (constant + weights @ self.fitted if weights.any() else constant)[:, None]

    def _is_moved(self, name: str) -> bool:
        weights = self.timeline.weights.get(name)
        return bool((weights is not None and weights[self.rows].any()) or self._moved_through(name))

    def _moved_through(self, name: str) -> str | None:
        """The stated key that sets a coefficient, if a fitted key has a part in that."""
        for source, (sets, convert, _) in STATED.items():
            if name in sets and (given := [x for x in self.stated(source) if x is not None]):
                read = [source]

                def get(other: str, read: list[str] = read) -> Any:
                    read.append(other)
                    return self.stated(other)[0]

                convert(given[0], get, np)
                return source if any(map(self._is_moved, read)) else None
        return None


def _flattened(held: Parameters) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name in _TABLES:
        table = getattr(held, name)
        if isinstance(table, Table):
            values |= {key.name: key.value for key in table.walk(f"{name}.")}
        else:
            values[name] = table
    return values
