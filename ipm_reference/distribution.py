"""A population as expected numbers of females, and the measures taken of it."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ipm_reference.banded import Bins
from ipm_reference.life.measures import AT_A_CENSUS, split_origin
from ipm_reference.life.states import CENSUS
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import ORIGINS, REACHES, STAGES, InputError, Parameters, nearest
from ipm_reference.parameters.measures import CENSUS_MEASURES
from ipm_reference.states import Array


@dataclass(frozen=True, eq=False)
class Distribution:
    """Females by [origin, stage, bin], in the orders of `ORIGINS` and `STAGES`.

    Under the two-year cycle, `females` leaves out the adults that will die before they spawn again,
    as the papers do. They are `lingering`, by origin, and count only as `adults`.
    """

    mesh: Mesh
    females: Array
    lingering: Array = field(default_factory=lambda: np.zeros(len(ORIGINS)))

    def __post_init__(self) -> None:
        shape = (len(ORIGINS), len(STAGES), len(self.mesh))
        if self.females.shape != shape:
            raise InputError(
                f"females has shape {self.females.shape}. It must be {shape}: [origin, stage, bin]."
            )
        if not (np.isfinite(self.females) & (self.females >= 0)).all():
            raise InputError("Every number in females must be finite and at least 0.")

    @classmethod
    def of_fish(
        cls,
        mesh: Mesh,
        *,
        length_mm: ArrayLike,
        stage: ArrayLike,
        origin: ArrayLike = "wild",
        count: ArrayLike = 1,
    ) -> Self:
        """Bin a list of fish. Stages and origins are names; a single value serves for all."""
        lengths, counts = np.asarray(length_mm, dtype=float), np.asarray(count, dtype=float)
        outside = lengths[~((lengths >= 0) & (lengths <= mesh.edges[-1]))]
        if outside.size:
            raise InputError(f"length_mm = {outside[0]:g} must be from 0 to {mesh.edges[-1]:g}.")
        if (counts < 0).any():
            raise InputError(f"count = {counts.min():g} must be at least 0.")
        origins = np.vectorize(lambda name: position(name, ORIGINS), otypes=[int])(origin)
        stages = np.vectorize(lambda name: position(name, STAGES), otypes=[int])(stage)
        *where, counts = np.broadcast_arrays(origins, stages, mesh.bin_of(lengths), counts)
        females = np.zeros((len(ORIGINS), len(STAGES), len(mesh)))
        np.add.at(females, tuple(where), counts)
        return cls(mesh, females)

    @property
    def total(self) -> float:
        return float(self.females.sum())

    @property
    def counts(self) -> Array:
        """Females by [origin, stage]."""
        return self.females.sum(axis=-1)

    @property
    def by_stage(self) -> dict[str, float]:
        return dict(zip(STAGES, self.counts.sum(axis=0).tolist(), strict=True))

    @property
    def by_origin(self) -> dict[str, float]:
        return dict(zip(ORIGINS, self.counts.sum(axis=1).tolist(), strict=True))

    @property
    def spawners(self) -> Array:
        """Spawners above and below the dam."""
        return self._by_reach("spawners")

    @property
    def juveniles(self) -> Array:
        """Juveniles above and below the dam."""
        return self._by_reach("juveniles")

    def at_least(self, length_mm: float) -> float:
        """Females of this length and up."""
        return float(self.females[..., self.mesh.lengths >= length_mm].sum())

    def measures(self, p: Parameters) -> dict[str, float]:
        """Everything that a census reports, by the names in `CENSUS_MEASURES`."""
        found = {
            name: float(np.vdot(census_weights(p, self.mesh, name), self.females))
            for name in CENSUS_MEASURES
        }
        return with_lingering(found, self.lingering)

    def scaled_to(self, total: float) -> Self:
        if not self.total:
            raise InputError("An empty population cannot be scaled.")
        factor = total / self.total
        return type(self)(self.mesh, self.females * factor, self.lingering * factor)

    def on(self, mesh: Mesh) -> Self:
        """The same fish on another mesh, taking lengths as uniform within each bin."""
        old = self.mesh.edges
        if np.array_equal(old, mesh.edges):
            return type(self)(mesh, self.females, self.lingering)
        if self.females[..., old[1:] > mesh.edges[-1]].any():
            raise InputError(f"Some fish are longer than lengths.max_mm = {mesh.edges[-1]:g}.")
        upper, lower = np.minimum.outer(old[1:], mesh.edges[1:]), mesh.edges[:-1]
        overlap = np.maximum(upper - np.maximum.outer(old[:-1], lower), 0)
        return type(self)(mesh, self.females @ (overlap / np.diff(old)[:, None]), self.lingering)

    def _by_reach(self, kind: str) -> Array:
        counts, found = self.counts, np.zeros(len(REACHES))
        for state, place in CENSUS.items():
            if state.stage.endswith(kind):
                found[REACHES.index(state.reach)] += counts[place]
        return found


def census_weights(p: Parameters, mesh: Mesh, measure: str) -> Array:
    """What one female adds to a measure, by [origin, stage, bin]."""
    position(measure, CENSUS_MEASURES)
    origins, counted = split_origin(measure)
    states, worth = AT_A_CENSUS[counted]
    each, weights = worth(p, Bins(mesh)), np.zeros((len(ORIGINS), len(STAGES), len(mesh)))
    for state in states:
        if state.origin in origins:
            weights[CENSUS[state]] = each
    return weights


def with_lingering(measures: dict[str, float], lingering: Array) -> dict[str, float]:
    more = {f"{origin}_adults": n for origin, n in zip(ORIGINS, lingering.tolist(), strict=True)}
    more["adults"] = sum(more.values())
    return measures | {name: measures[name] + n for name, n in more.items()}


def position(name: str, known: tuple[str, ...]) -> int:
    """Find a stage, origin or measure by name."""
    if name not in known:
        hint = nearest(str(name), known)
        raise InputError(f'"{name}" is unknown.{hint} It must be one of: {", ".join(known)}.')
    return known.index(name)
