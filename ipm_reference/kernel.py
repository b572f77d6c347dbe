"""A year on the IPM's mesh. Arrays end in [row, bin], with a row for each state and home."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from ipm_reference.arrays import Array
from ipm_reference.banded import Bins
from ipm_reference.distribution import Distribution
from ipm_reference.life.density import DensityDependence
from ipm_reference.life.measures import census_for_own_rates, chances_of, weights
from ipm_reference.life.rates import Conditions
from ipm_reference.life.states import Detail, State, by_reach
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import ORIGINS, Parameters, References
from ipm_reference.year import Fish, Year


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
    _events: dict[str, Fish] = field(default_factory=dict)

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
        bins, now, held = Bins(mesh or Mesh.of(p)), conditions or Conditions(), p.in_year(0)
        detail = detail or Detail.for_rates(p.states, (held, *held.streams))
        year = Year.of(held, now, origins, bins, bins, detail, among)
        return cls(held, bins.mesh, now, origins, year.states, year)

    @property
    def detail(self) -> Detail:
        return self.year.space.detail

    @cached_property
    def shape(self) -> tuple[int, int]:
        return sum(map(self.year.space.size, self.states)) // len(self.mesh), len(self.mesh)

    def during(self, year: Year) -> Self:
        if year is self.year:
            return self
        known = self._events if year.hazards is self.year.hazards else {}
        return replace(self, year=year, _events=known)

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
        return self._anew(self.p, now) if census else self

    def fished(self, intensity: float) -> Self:
        """At another `harvest.intensity` than 1, which multiplies the hazard of every fishery."""
        if self.p.own_census or "harvest_hazard" in self.p.own_rates:
            return self._anew(self.p.setting({"harvest.intensity": float(intensity)}), self.now)
        fished = (state for state, own in self.year.hazards.items() if own.is_fished)
        return self.during(self.year.scaling("fishing", dict.fromkeys(fished, intensity)))

    def split(self, array: Array) -> Fish:
        """The states that are not empty."""
        flat = array.reshape(*array.shape[:-2], -1)
        return {state: n for state, at in self._places.items() if (n := flat[..., at]).any()}

    def join(self, fish: Fish, leading: tuple[int, ...] = ()) -> Array:
        flat = np.zeros((*leading, self.shape[0] * self.shape[1]))
        for state, at in self._places.items():
            if state in fish:
                flat[..., at] = fish[state]
        return flat.reshape(*leading, *self.shape)

    def step(self, fish: Array) -> Array:
        """The fish at the next census: K · fish, and any that are released."""
        return self.join(self.year.step(self.split(fish))[0], fish.shape[:-2])

    def daughters_value(self, values: Array) -> Array:
        """Fᵀ · values: the expected total value of her daughters."""
        flat, year = values.reshape(*values.shape[:-2], -1), self.year
        worth = {x: flat[..., self._places[x]] @ year.lengths[x][:, None] for x in year.young}
        each = {mother: worth[year.broods[mother].young] * n for mother, n in self._young.items()}
        return self.join(each, values.shape[:-2])

    @cached_property
    def daughters(self) -> Array:
        """A mother's expected daughters at the next census."""
        return self.join(self._young)

    @cached_property
    def overdispersion(self) -> Array:
        """That of her daughters."""
        places = by_reach(self.p, self.detail.states)
        return self.join({x: places[x.reach].recruitment.overdispersion for x in self.year.broods})

    def chances_of(self, event: str) -> Fish:
        if event not in self._events:
            self._events[event] = chances_of(event, self.year.hazards)
        return self._events[event]

    def weights(self, measure: str, power: int = 1) -> Fish:
        """What a fish in each state is expected to add to a measure, or to a power of it."""
        space, hazards = self.year.space, self.year.hazards
        found = weights(measure, self.p, space, hazards, power)
        return {state: weight * np.ones(space.size(state)) for state, weight in found.items()}

    def distribution(self, array: Array) -> Distribution:
        """Of fish whose last year was like this one."""
        fish, lingering = self.split(array), np.zeros(len(ORIGINS))
        for state, number in self.year.lingering_beside(fish).items():
            lingering[ORIGINS.index(state.origin)] += number
        return Distribution(self.mesh, fish, self.detail, lingering)

    def sub_kernels(self) -> dict[tuple[str, str], Array]:
        """Every block of K that is not 0, by (from, to) stage, as [new length, old length]."""
        return {(old.label, new.label): block for (old, new), block in self._blocks().items()}

    def matrix(self) -> Array:
        """K as one dense matrix, stage by stage. Nothing in the library needs it."""
        matrix = np.zeros((self.shape[0] * self.shape[1],) * 2)
        for (old, new), block in self._blocks().items():
            matrix[self._places[new], self._places[old]] = block
        return matrix

    def _anew(self, p: Parameters, now: Conditions) -> Self:
        bins = Bins(self.mesh)
        year = Year.of(p, now, self.origins, bins, bins, self.detail, self.states)
        return replace(self.during(year), p=p, now=now)

    @cached_property
    def _places(self) -> dict[State, slice]:
        ends = pairwise(accumulate(map(self.year.space.size, self.states), initial=0))
        return {state: slice(*own) for state, own in zip(self.states, ends, strict=True)}

    @cached_property
    def _young(self) -> Fish:
        return {mother: one.eggs * one.survival() for mother, one in self.year.broods.items()}

    def _blocks(self) -> dict[tuple[State, State], Array]:
        blocks: dict[tuple[State, State], Array] = {}
        for old in self.states:
            after = self.year.step({old: np.eye(self.year.space.size(old))})[0]
            blocks |= {(old, new): after[new].T for new in self.states if new in after}
        return blocks
