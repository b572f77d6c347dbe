"""A year on the IPM's mesh. The last axis of an array has the vectors of all states in turn."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from ipm_reference.arrays import Array
from ipm_reference.distribution import Distribution
from ipm_reference.life.density import DensityDependence
from ipm_reference.life.measures import census_for_own_rates, weights
from ipm_reference.life.rates import Conditions
from ipm_reference.life.states import Detail, Fish, State, by_reach
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import ORIGINS, Parameters, References
from ipm_reference.year import Year


@dataclass(frozen=True, eq=False)
class Kernel:
    """The projection kernel K = P + F, kept as chances by length and banded growth steps.

    P is survival and growth. F is daughters, who are wild whatever their mother's origin.
    """

    p: Parameters
    mesh: Mesh
    now: Conditions
    origins: Sequence[str]
    states: Sequence[State]  # those that an array has
    year: Year

    @classmethod
    def of(
        cls,
        p: Parameters,
        *,
        origins: Sequence[str] = ("wild",),
        mesh: Mesh | None = None,
        conditions: Conditions | None = None,
        detail: Detail | None = None,
        among: Iterable[State] | None = None,
    ) -> Self:
        """The kernel of year 0 at the stated rates.

        By default it is of wild fish in an average year, told apart as far as their rates differ.
        """
        mesh, now, held = mesh or Mesh.of(p), conditions or Conditions(), p.in_year(0)
        year = Year.of(held, now, origins, mesh, mesh, detail or Detail.for_rates(held), among)
        return cls(held, mesh, now, origins, year.states, year)

    @property
    def detail(self) -> Detail:
        return self.year.space.detail

    @cached_property
    def size(self) -> int:
        return sum(map(self.year.space.size, self.states))

    def during(self, year: Year) -> Self:
        return self if year is self.year else replace(self, year=year)

    def anew(self, p: Parameters, now: Conditions) -> Self:
        """With the same states, under other values and conditions."""
        year = Year.of(p, now, self.origins, self.mesh, self.mesh, self.detail, self.states)
        return replace(self, p=p, now=now, year=year)

    def density(self, references: References) -> DensityDependence:
        return DensityDependence.of(self.p, self.year.space, references)

    def crowded(
        self, fish: Fish, references: References, census: Mapping[str, float] | None = None
    ) -> Self:
        """Under the density dependence that these fish bring about, the fishers' included."""
        kernel = self.reading(self.census(fish) if census is None else census)
        return kernel.during(kernel.year.crowded(self.density(references), fish))

    def census(self, fish: Fish) -> dict[str, float]:
        """What own rates read of these fish, if the last step was like the next."""
        year = self.year
        seen = year.step(fish)[1] if self.p.own_census else {}
        return census_for_own_rates(self.p, self.now, year.space, year.hazards, seen, fish)

    def reading(self, census: Mapping[str, float], *, is_trial: bool = False) -> Self:
        """With what own rates make of a census."""
        now = self.now._replace(census=census, is_trial=is_trial)
        return self.anew(self.p, now) if census else self

    def fished(self, intensity: float) -> Self:
        """At another `harvest.intensity` than 1, which multiplies the hazard of every fishery."""
        if self.p.own_census or "harvest_hazard" in self.p.own_rates:
            return self.anew(self.p.setting({"harvest.intensity": float(intensity)}), self.now)
        fished = (state for state, own in self.year.hazards.items() if own.is_fished)
        return self.during(self.year.scaling("fishing", dict.fromkeys(fished, intensity)))

    def split(self, array: Array) -> Fish:
        """The states that are not empty."""
        return {state: n for state, at in self._places.items() if (n := array[..., at]).any()}

    def join(self, fish: Fish, leading: tuple[int, ...] = ()) -> Array:
        array = np.zeros((*leading, self.size))
        for state in fish.keys() & self._places.keys():
            array[..., self._places[state]] = fish[state]
        return array

    def step(self, fish: Array) -> Array:
        """The fish at the next census: K · fish, and any that are released."""
        return self.join(self.year.step(self.split(fish))[0], fish.shape[:-1])

    def daughters_value(self, values: Array) -> Array:
        """Fᵀ · values: the expected total value of her daughters."""
        year, at = self.year, self._places
        worth = {x: values[..., at[x]] @ year.lengths[x][:, None] for x in year.young}
        each = {x: worth[one.young] * self.daughters[at[x]] for x, one in year.broods.items()}
        return self.join(each, values.shape[:-1])

    @cached_property
    def daughters(self) -> Array:
        """A mother's expected daughters at the next census."""
        return self.join({x: one.eggs * one.survival() for x, one in self.year.broods.items()})

    @cached_property
    def overdispersion(self) -> Array:
        """That of her daughters."""
        places = by_reach(self.p, self.detail.states)
        return self.join({x: places[x.reach].recruitment.overdispersion for x in self.year.broods})

    def weights(self, measure: str, power: int = 1) -> Fish:
        """What a fish in each state is expected to add to a measure, or to a power of it."""
        found = weights(measure, self.p, self.year.space, self.year.hazards, power)
        return {state: each * np.ones(self.year.space.size(state)) for state, each in found.items()}

    def distribution(self, array: Array) -> Distribution:
        """Of fish whose last year was like this one."""
        fish, lingering = self.split(array), np.zeros(len(ORIGINS))
        for state, number in self.year.lingering_beside(fish).items():
            lingering[ORIGINS.index(state.origin)] += number
        return Distribution(self.mesh, fish, self.detail, lingering)

    def sub_kernels(self) -> dict[tuple[str, str], Array]:
        """Every block of K that is not 0, by (from, to) stage, as [new length, old length]."""
        after = {old: self._after(old) for old in self.states}
        return {(old.label, new.label): n.T for old in after for new, n in after[old].items()}

    def matrix(self) -> Array:
        """K as one dense matrix, stage by stage. Nothing in the library needs it."""
        size = self.year.space.size
        return np.vstack([self.join(self._after(old), (size(old),)) for old in self.states]).T

    def _after(self, state: State) -> Fish:
        """What comes of one fish in each of its bins."""
        return self.year._replace(releases={}).step({state: np.eye(self.year.space.size(state))})[0]

    @cached_property
    def _places(self) -> dict[State, slice]:
        ends = pairwise(accumulate(map(self.year.space.size, self.states), initial=0))
        return {state: slice(*own) for state, own in zip(self.states, ends, strict=True)}
