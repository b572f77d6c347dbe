"""The fish at the start, for any value of the fitted keys, and the long run of wild fish."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.life.states import Fish, total
from trout_ibm.fitting.counts.model.bins import Bins, Waters
from trout_ibm.fitting.counts.model.projection import Census, Years
from trout_ibm.fitting.counts.model.timeline import Traced

# Keeping some of last year's fish damps the waves of cohorts, and moves no fixed point.
_KEPT = 0.3
_NARROWING = 0.97  # of the search for the best density, in each round
_SOME = 30.0  # spawners, where that search begins under own rates


class Start(NamedTuple):
    """The first census."""

    fish: Fish
    lingering: Fish  # beside the resting fish of each origin


def stable(
    guess: Fish, years: Years, rounds: int, crowd: Fish | None = None
) -> tuple[Fish, Traced]:
    """By power iteration: the stable distribution, which sums to 1, and its growth rate λ.

    That is at the stated rates, or else among a crowd.
    """
    year = (
        years.year if crowd is None else years.crowded(crowd, years.census(crowd) if crowd else {})
    )
    fish = jax.lax.fori_loop(0, rounds, lambda _, fish: _damped(fish, year.step(fish)[0]), guess)
    shares = _shares(fish)
    return shares, total(year.step(shares)[0])


def best_growth_rate(guess: Fish, years: Years, rounds: int) -> Traced:
    """λ at the density that is best for growth."""
    years = years._replace(density=(density := years.density.unfished()))
    is_own = bool(years.source.p.own_census)
    if not (is_own or (density.has_allee_effect and density.compensates)):
        sparse = years._replace(density=density.without_allee())
        return stable(guess, sparse, rounds, {})[1]

    def crowd(fish: Fish, log_spawners: Traced) -> Fish:
        now = total({state: n for state, n in fish.items() if state.spawns})
        return jax.tree.map(lambda n: n * jnp.exp(log_spawners) / (now + 1e-100), fish)

    def climb(number: Traced, found: tuple[Fish, Fish, Traced]) -> tuple[Fish, Fish, Traced]:
        """Try a lower density and a higher, while the fish and their values settle."""
        fish, values, log_spawners = found

        def step(log_spawners: Traced, these: Fish) -> Fish:
            others = crowd(fish, log_spawners)
            return _damped(these, years.crowded(others, years.census(others)).step(these)[0])

        def worth(log_spawners: Traced) -> Traced:
            return total(jax.tree.map(jnp.multiply, values, step(log_spawners, fish)))

        tried = log_spawners + _NARROWING**number * np.arange(-1, 2)
        best = tried[jnp.nan_to_num(jax.vmap(worth)(tried)).argmax()]
        after, back = jax.vjp(lambda these: step(best, these), fish)
        return _shares(after), _shares(back(values)[0]), best

    first = guess, guess, jnp.log(density.half_spawners + (_SOME if is_own else 1e-3))
    fish, _, log_spawners = jax.lax.fori_loop(0, 2 * rounds, climb, first)
    return stable(fish, years, 1, crowd(fish, log_spawners))[1]


def equilibrium(guess: Fish, years: Years, rounds: int) -> Fish:
    """Where average years lead, with stocking and density dependence."""

    def step(_: int, before: tuple[Fish, Census]) -> tuple[Fish, Census]:
        year = years.crowded(*before)
        after, seen = year.step(before[0])
        return years.filled(after), years.source.census(year, seen, after)

    return jax.lax.fori_loop(0, rounds, step, (guess, years.census(guess)))[0]


def from_ipm(found: ipm.Distribution, waters: Waters) -> Fish:
    lengths, by_home = found.mesh.lengths, found.by_home.items()
    return {state: _coarsened(n, lengths, waters.of(state)).ravel() for state, n in by_home}


def _damped(fish: Fish, after: Fish) -> Fish:
    return {state: _KEPT * n + after.get(state, 0) for state, n in fish.items()}


def _shares(fish: Fish) -> Fish:
    size = total(fish)
    return {state: n / size for state, n in fish.items()}


def _coarsened(fine: Array, lengths: Array, bins: Bins) -> Array:
    """Share each length among three bins so that its mean and variance stay, as far as can be."""
    inside = np.clip(lengths, bins.lengths[0], bins.lengths[-1])
    away = np.abs(inside[:, None] - bins.lengths) / bins.width
    shares = np.where(away <= 0.5, 1 - away**2, (away - 1) * (away - 2) / 2 * (away <= 1.5))
    signed = fine @ shares
    fish = np.maximum(signed, 0)
    # Dropping the negative shares widens a survey that ends abruptly. A parabola narrows it again.
    powers = np.vander(bins.lengths / bins.edges[-1], 3)
    moments = np.einsum("...b,bi,bj->...ij", fish, powers, powers)
    tilt = np.linalg.pinv(moments, 1e-12) @ ((signed - fish) @ powers)[..., None]
    fish = np.maximum(fish * (1 + tilt[..., 0] @ powers.T), 0)
    return fish * (fine.sum(axis=-1) / np.maximum(fish.sum(axis=-1), 1e-300))[..., None]
