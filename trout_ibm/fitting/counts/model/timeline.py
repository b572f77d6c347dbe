"""The value of every key in every step, as a function of the fitted keys.

Changes and ramps make each step's value a weighted sum of the values that the scenario states. So
the weights are found once, by moving one fitted key at a time.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, cast

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from ipm_reference.arrays import Array, Numbers
from ipm_reference.parameters import InputError, Parameters, Table
from ipm_reference.parameters.changes import CHANGEABLE
from ipm_reference.parameters.paths import is_number
from ipm_reference.parameters.shifts import BY_AGE, moved
from ipm_reference.parameters.stated import STATED
from trout_ibm.fitting.counts.problem import Problem


class Timeline:
    """Its first period is the history. Its first place is the lake, and the streams follow."""

    def __init__(self, problem: Problem) -> None:
        priors, self._starts = problem.priors, [-1, *(x for x, _ in problem.central.periods())]
        self.centre, self._probe = priors.medians, priors.probe
        self._strides = (self._probe - self.centre) / 2
        others = map(problem.at, (self._probe, *(self.centre + np.diag(self._strides))))
        self._tried = [[*map(p.in_year, self._starts)] for p in (problem.central, *others)]
        self.periods, self._terms = self._tried[0], dict[str, tuple[Array, Array]]()

    def at(self, fitted: Numbers, steps: NDArray[np.int64] | list[int]) -> "Values":
        """Steps count from the first census."""
        return Values(self, fitted, np.searchsorted(self._starts[1:], steps, side="right"))

    def terms(self, name: str) -> tuple[Array, Array]:
        """By [period, place], a key's constant and its weights by fitted key. Unset is NaN."""
        if name not in self._terms:
            stated, probed, *others = (_numbers(periods, name) for periods in self._tried)
            with np.errstate(invalid="ignore"):
                weights = np.nan_to_num((np.dstack(others) - stated[..., None]) / self._strides)
            constant = stated - weights @ self.centre
            # Rounding must not leave a remainder that takes a tiny value below 0.
            constant[np.abs(constant) < 1e-9 * np.abs(stated)] = 0
            is_right = np.isclose(constant + weights @ self._probe, probed, equal_nan=True)
            for source in (source for source, one in STATED.items() if name in one.sets):
                is_right |= ~np.isnan(_numbers(self.periods, source))
            if not is_right.all():
                raise InputError(
                    f"calibrate cannot follow {name}, which is not in proportion to the keys that "
                    "have priors. Put the prior on it alone, and none on a factor of it.",
                    "uncertainty",
                )
            self._terms[name] = constant, weights
        return self._terms[name]


def _numbers(periods: list[Any], name: str) -> Array:
    def number(p: Parameters) -> float | None:
        with suppress(InputError):  # such as an age beyond the end of its list
            return p.get(name)
        return None

    in_streams = name.partition("[")[0] in CHANGEABLE or name.startswith("density.reference")
    rows = [[number(x if in_streams else p) for x in (p, *p.streams)] for p in periods]
    return np.array(rows, float)


@dataclass(frozen=True)
class Values:
    """Some steps of a timeline in one place, for one value of each fitted key."""

    timeline: Timeline
    fitted: Numbers
    periods: NDArray[np.int64]  # by step
    shifts: Mapping[str, Numbers] = field(default_factory=dict)  # on the link, by [step, place]
    known: Mapping[str, Numbers] = field(default_factory=dict)  # columns that replace the plan
    place: int = 0
    row: Numbers = None  # if `parameters` are to have only one of the steps

    def __call__(self, name: str) -> Numbers:
        """A key's values as a column. It has one row if they are all the same."""
        return self.shifted[name] if name in self.shifted else self._planned(name)

    @cached_property
    def shifted(self) -> dict[str, Numbers]:
        """The keys that walks and covariates move, and those that follow from them."""
        shifts = {name: by[:, self.place, None] for name, by in self.shifts.items()}
        return {**(moved(shifts, self._planned, jnp) if shifts else {}), **self.known}

    @cached_property
    def places(self) -> list["Values"]:
        streams = range(1, 1 + len(self.timeline.periods[0].stream))
        return [self, *(replace(self, place=place) for place in streams)]

    @cached_property
    def parameters(self) -> Parameters:
        """What the rates read as a scenario."""
        p = self.timeline.periods[self.periods[0]]
        return cast(Parameters, _Keys(self, p.streams[self.place - 1] if self.place else p))

    def stated(self, name: str) -> Array:
        """By step, with the fitted keys at their medians."""
        constant, weights = self._terms(name)
        return constant + weights @ self.timeline.centre

    def is_fitted(self, name: str) -> bool:
        return bool(self._terms(name)[1].any() or self._fitted_through(name))

    def is_fixed(self, name: str) -> bool:
        """In all draws and all years, also those of other steps."""
        by_period = self.timeline.terms(name)[0][:, self.place]
        return len(np.unique(by_period)) == 1 and not (self.is_fitted(name) or name in self.shifted)

    def _terms(self, name: str) -> list[Array]:
        return [part[self.periods, self.place] for part in self.timeline.terms(name)]

    def _planned(self, name: str) -> Numbers:
        if np.isnan(self.stated(name)).all():
            return None
        if (source := self._fitted_through(name)) is None:
            return self._weighted_sum(name, math.nan)
        sets, convert, _ = STATED[source]
        # In a year when the stated key is unset, any allowed value keeps the gradient finite.
        is_unset = np.isnan(given := self.stated(source))[:, None]
        given = self._weighted_sum(source, np.nanmax(given))
        converted = convert(given, self._planned, jnp)[sets.index(name)] * np.ones((1, 1))
        if not is_unset.any():
            return converted
        return jnp.where(is_unset, self._weighted_sum(name, math.nan), converted)

    def _weighted_sum(self, name: str, unset: float) -> Numbers:
        constant, weights = self._terms(name)
        constant = np.where(np.isnan(constant), unset, constant)
        if (constant == constant[0]).all() and (weights == weights[0]).all():
            constant, weights = constant[:1], weights[:1]
        each = (weights[:, i] * self.fitted[i] for i in np.flatnonzero(weights.any(axis=0)))
        return sum(each, constant)[:, None]

    def _fitted_through(self, name: str) -> str | None:
        """The stated key that sets a coefficient, if that moves with a fitted key."""
        if self._terms(name)[1].any():
            for source, (sets, _, _) in STATED.items():
                if name in sets and not np.isnan(self.stated(source)).all():
                    return source
        return None


class _Keys:
    """A key that is the same in every step is a number, and any other is a column."""

    def __init__(self, v: Values, table: Table, prefix: str = "") -> None:
        self._v, self._table, self._prefix = v, table, prefix

    @cached_property
    def streams(self) -> tuple[Parameters, ...]:
        return () if self._v.place else tuple(v.parameters for v in self._v.places[1:])

    @cached_property
    def stream(self) -> list[Any]:
        numbered = enumerate(self._v.timeline.periods[0].stream, 1)
        pulls = (self._number(f"stream[{n}].attraction", one.attraction) for n, one in numbered)
        return [SimpleNamespace(attraction=pull) for pull in pulls]

    @cached_property
    def own_values(self) -> dict[str, Any]:
        stated = self._v.timeline.periods[0].own_values
        return {name: self._number(f"own.{name}", x) for name, x in stated.items()}

    def __getattr__(self, word: str) -> Any:
        name, value = self._prefix + word, getattr(self._table, word)
        if isinstance(value, Table):
            value = _Keys(self._v, value, f"{name}.")
        elif name in BY_AGE:
            value = tuple(self._number(f"{name}[{n}]", x) for n, x in enumerate(value, 1))
        elif value is None or isinstance(value, bool) or is_number(value):
            value = self._number(name, value)
        setattr(self, word, value)
        return value

    def _number(self, name: str, stated: Any) -> Any:
        """One that the years change is an array even in one step, so it is not compiled in."""
        if self._v.is_fixed(name) or (column := self._v(name)) is None:
            return stated
        row = 0 if len(column) == 1 else self._v.row
        return column if row is None else jnp.asarray(column)[row, 0]
