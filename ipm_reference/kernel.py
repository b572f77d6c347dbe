"""A year on the IPM's mesh. Arrays end in the axes [state, bin]."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ipm_reference.banded import Bins
from ipm_reference.distribution import Distribution
from ipm_reference.life.density import DensityDependence
from ipm_reference.life.measures import chances_of
from ipm_reference.life.rates import Conditions
from ipm_reference.life.states import CENSUS, State
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import ORIGINS, STAGES, Parameters, References
from ipm_reference.states import Array
from ipm_reference.year import Fish, Year


@dataclass(frozen=True, eq=False)
class Kernel:
    """The projection kernel K = P + F, kept as chances by length and banded growth steps.

    P is survival and growth. F is daughters, who are wild whatever their mother's origin.
    """

    p: Parameters
    mesh: Mesh
    now: Conditions
    states: Sequence[State]  # those of a census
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
    ) -> Self:
        """The kernel of year 0 at the stated rates: by default of wild fish in an average year."""
        bins, now = Bins(mesh or Mesh.of(p)), conditions or Conditions.average(p)
        states, held = [state for state in CENSUS if state.origin in origins], p.in_year(0)
        return cls(held, bins.mesh, now, states, Year.of(held, now, origins, bins, bins))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.states), len(self.mesh)

    def during(self, year: Year) -> Self:
        if year is self.year:
            return self
        known = self._events if year.hazards is self.year.hazards else {}
        return replace(self, year=year, _events=known)

    def crowded(self, fish: Fish, references: References) -> Self:
        """Under the density dependence that these fish bring about."""
        return self.during(self.year.crowded(DensityDependence.of(self.p, references), fish))

    def fished(self, scale: float) -> Self:
        """With the hazard of every fishery multiplied."""
        if scale == 1:
            return self
        fished = (state for state, own in self.year.hazards.items() if own.fishery)
        return self.during(self.year.scaling("fishing", dict.fromkeys(fished, scale)))

    def split(self, array: Array) -> Fish:
        """The states that are not empty."""
        rows = np.moveaxis(array, -2, 0) if array.ndim > 2 else array
        filled = np.ravel(rows.any(axis=tuple(range(1, array.ndim)))).tolist()
        return {state: row for state, row, on in zip(self.states, rows, filled, strict=True) if on}

    def join(self, fish: Fish, leading: tuple[int, ...] = ()) -> Array:
        array = np.zeros((*leading, *self.shape))
        for place, state in enumerate(self.states):
            if state in fish:
                array[..., place, :] = fish[state]
        return array

    def step(self, fish: Array) -> Array:
        """The fish at the next census: K · fish, and any that are released."""
        return self.join(self.year.step(self.split(fish))[0], fish.shape[:-2])

    def survivors(self, fish: Array) -> Array:
        """P · fish: the same fish at the next census."""
        return self.join(self.year.survivors(self.split(fish))[0], fish.shape[:-2])

    def daughters_value(self, values: Array) -> Array:
        """Fᵀ · values: the expected total value of her daughters."""
        each = np.zeros(values.shape[:-1])
        for mother, brood in self.year.broods.items():
            young = values[..., self.states.index(brood.young), :]
            each[..., self.states.index(mother)] = young @ brood.lengths
        return each[..., None] * self.daughters

    @cached_property
    def daughters(self) -> Array:
        """A mother's expected daughters at the next census."""
        return self.join({one: own.eggs * own.survival() for one, own in self.year.broods.items()})

    def chances_of(self, event: str) -> Fish:
        if event not in self._events:
            self._events[event] = chances_of(event, self.year.hazards)
        return self._events[event]

    def distribution(self, fish: Array) -> Distribution:
        """Of fish whose last year was like this one."""
        females, lingering = np.zeros((len(CENSUS), len(self.mesh))), np.zeros(len(ORIGINS))
        females[: len(fish)] = fish
        for state, number in self.year.lingering_beside(self.split(fish)).items():
            lingering[ORIGINS.index(state.origin)] += number
        return Distribution(self.mesh, females.reshape(len(ORIGINS), len(STAGES), -1), lingering)

    def sub_kernels(self) -> dict[tuple[str, str], Array]:
        """Every block of K that is not 0, by (from, to) stage, as [new length, old length]."""
        blocks: dict[tuple[str, str], Array] = {}
        for old in self.states:
            after = self.year.step({old: np.eye(len(self.mesh))})[0]
            blocks |= {(old.name, new.name): after[new].T for new in self.states if new in after}
        return blocks

    def matrix(self) -> Array:
        """K as one dense matrix, stage by stage. Nothing in the library needs it."""
        blocks, empty = self.sub_kernels(), np.zeros((len(self.mesh), len(self.mesh)))
        return np.block([[blocks.get((old, new), empty) for old in STAGES] for new in STAGES])
