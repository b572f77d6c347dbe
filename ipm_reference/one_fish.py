"""What one step does to one fish of an exact length: a column of the kernel."""

from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
import scipy  # which loads its slow parts on first use

from ipm_reference.arrays import Array
from ipm_reference.distribution import Distribution, position, state_at, youngest
from ipm_reference.life.measures import chances_of
from ipm_reference.life.rates import Conditions
from ipm_reference.life.states import Detail, Fish, Growth, by_reach, total
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import ORIGINS, Environment, InputError, Parameters
from ipm_reference.year import Year


@dataclass(frozen=True, eq=False)
class Fates:
    """One female's step. `survivors`, `harvested`, `released_dead` and `other_dead` sum to 1."""

    survivors: Distribution  # her chance to be in each stage and bin at the next census
    harvested: float
    released_dead: float
    other_dead: float  # background, catastrophes and the dam
    daughters: Distribution  # their expected number, by reach and bin
    daughters_variance: float  # of their total number


def one_step(
    p: Parameters,
    *,
    length_mm: float,
    stage: str,
    origin: str = "wild",
    environment: Environment | None = None,
    age: int = 0,
    sea_age: int = 0,
    spawnings: int = 0,
    home: str = "",
) -> Fates:
    """The step from year 0 at the stated rates: an average one, or the first of `environment`.

    The bins are those of the fine mesh, and hold the exact integrals of the growth distribution.
    By default she is as young as her stage allows, and her home is her stream or the first.
    """
    states, detail = p.states, Detail.full(p)
    state = state_at(position(origin, ORIGINS), position(stage, states.names), states, age)
    state = youngest(state._replace(sea_age=sea_age, spawnings=spawnings), detail)
    if not 0 <= length_mm <= p.lengths.max_mm:
        raise InputError(f"length_mm = {length_mm:g} must be from 0 to {p.lengths.max_mm:g}.")
    mesh = Mesh.of(p.model_copy(update={"ipm": p.ipm.replace({"mesh": "fine"})}))
    conditions = Conditions() if environment is None else Conditions.during(environment, 0, states)
    bins = _Exact(np.r_[mesh.lengths, length_mm], mesh.edges, published=False)
    held = p.in_year(0).shifted(environment.shifts_in(0) if environment else {})
    year = Year.of(held, conditions, ORIGINS, bins, bins, detail, among=[state])
    her = {state: np.zeros(year.space.size(state))}
    row = position(home or state.reach or states.reaches[0], states.reaches)
    her[state].reshape(-1, len(bins))[row if year.space.has_homes(state) else 0, -1] = 1

    def binned(fish: Fish) -> Distribution:
        fish = {x: n.reshape(-1, len(bins))[:, :-1].ravel() for x, n in fish.items()}
        return Distribution(mesh, fish, detail)

    after, seen = year.survivors(her)
    survivors, daughters = binned(after), binned(year.newborn(year.recruits(her)))
    harvested = float(total(seen, chances_of("harvested", year.hazards)))
    released = float(total(seen, chances_of("released_dead", year.hazards)))
    spread = by_reach(held, states).get(state.reach, held).recruitment.overdispersion
    return Fates(
        survivors=survivors,
        harvested=harvested,
        released_dead=released,
        other_dead=max(1 - survivors.total - harvested - released, 0.0),
        daughters=daughters,
        daughters_variance=daughters.total * (1 + spread * daughters.total),
    )


class _Exact(Mesh):
    """The mesh's bins, and after them one for her own length, which she grows out of."""

    def normal(self, mean: float, variance: float, shortest: float = 0.0) -> Array:
        z = (np.maximum(self.edges, min(shortest, self.edges[-2])) - mean) / variance**0.5
        return np.r_[np.maximum(np.diff(scipy.stats.truncnorm.cdf(z, z[0], z[-1])), 0), 0.0]

    def growth_from(self, old: Mesh, growth: Growth) -> SimpleNamespace:
        mean, shortest = growth.means(self.lengths)[-1], 0 if growth.shrinks else self.lengths[-1]
        lengths = partial(self.normal, mean, growth.variance, shortest)
        return SimpleNamespace(forward=lambda fish: fish[..., -1:] * lengths())
