"""Equilibria, and the reference densities that the historical one gives to density dependence.

The unknowns of the search are few: the young that enter each reach in a year, the `Crowding` that
older fish meet, and any measures that own rates read. Given those, the table is linear, and one
pass gives the fish that they sustain. At an equilibrium those bring about the same numbers again.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any, Self

import numpy as np

from ipm_reference.arrays import Array
from ipm_reference.distribution import Distribution
from ipm_reference.kernel import Kernel
from ipm_reference.life.density import DensityDependence, given_references
from ipm_reference.life.states import Detail, Fish, by_reach, periods_of, side_of, total
from ipm_reference.lifetime import EndlessError, Lifetime, at_censuses
from ipm_reference.mesh import Mesh, widest_bin
from ipm_reference.parameters import ORIGINS, InputError, Parameters, References
from ipm_reference.year import Year

Unknowns = dict[Any, float]  # the young by origin, stage and reach, a `Crowding`, and measures

_LEAST_REFERENCE = 1e-6  # expected females
_STARTS = (1e12, 1e8, 1e6, 1e5, 1e4, 1e3, 1e2, 1e-2)  # recruits a year, where there is no capacity
ENDLESS = 1e13  # recruits a year
_TRICKLE, _NOBODY = 1e-12, 1e-7  # the first is added to each unknown, so that its log is finite
_NEAR, _SLIP = 0.05, 0.02  # as gains
_IMMORTAL = 1e9  # censuses per fish that only rounding keeps from being infinite
_ROUGH_BIN_MM, _FEW_STATES, _FEW_UNKNOWNS = 12.0, 20, 12
_LONGEST_STEP, _MOST_STEPS, _MOST_OWN_STEPS = 2.0, 400, 40


def equilibrium(p: Parameters, *, detail: Detail | None = None) -> Distribution | None:
    """The population that the management of year 0 holds constant in average years.

    It includes density dependence. Of several, it is the largest that numbers just above and below
    move towards, though they may cycle around it. None where it is 0 or does not exist.
    """
    held = p.in_year(0)
    return _steady(held, Mesh.of(p), references_for(p, [held]), detail or Detail.full(p))


def historical_equilibrium(p: Parameters) -> Distribution | None:
    """The equilibrium under `[history]`. Where a reference is unset, the stated rate holds.

    If an own rate has a threshold that keeps numbers from settling, it is left out.
    """
    history, given = p.in_year(-1), (Mesh.of(p), given_references(p, p.states), Detail.full(p))
    found, smooth = _steady(history, *given), history.without_own(lambda x: x.jumps_with_census)
    return found if found or smooth is history else _steady(smooth, *given)


def reference_densities(p: Parameters, historical: Distribution | None) -> References:
    """Fill the gaps in `[density.reference]` from the historical equilibrium."""
    return _fill(p, historical, periods_of(p))


def references_for(p: Parameters, periods: Sequence[Parameters] = ()) -> References:
    """Those that some periods need, or all. The history is solved only if one is missing."""
    given, periods = given_references(p, p.states), periods or periods_of(p)
    if needed_references(periods).keys() - given.keys():
        return _fill(p, historical_equilibrium(p), periods)
    return given


def needed_references(periods: Iterable[Parameters]) -> dict[str, str]:
    """Each reference that is in use, and the key that uses it."""
    needed = {}
    for held in periods:
        reaches = {stage.reach for stage in held.states.occurring}
        for table, counted in (("early", "spawners"), ("juvenile", "juveniles")):
            for reach, own in by_reach(held, held.states).items():
                rule = getattr(own.density, table)
                if rule.form == "proportional" and rule.strength and reach in reaches:
                    needed[f"{counted}_{reach}"] = f"density.{table}.form"
        if held.harvest.effort_response:
            needed["large"] = "harvest.effort_response"
    return needed


def reference_key(name: str, p: Parameters) -> str:
    """The key that gives a reference."""
    counted, _, reach = name.partition("_")
    if not (reach and p.stream):
        return f"density.reference.{name}"
    return f"stream.{reach}.density.reference.{counted}_{side_of(reach, p.states)}"


def _fill(
    p: Parameters, historical: Distribution | None, periods: Sequence[Parameters]
) -> References:
    found: References = {}
    if historical is not None:
        for counted in ("spawners", "juveniles"):
            numbers = zip(p.states.reaches, getattr(historical, counted).tolist(), strict=True)
            found |= {f"{counted}_{reach}": number for reach, number in numbers}
        found["large"] = historical.at_least(p.lengths.large_mm)
    filled = {name: n for name, n in found.items() if n > _LEAST_REFERENCE}
    filled |= given_references(p, p.states)
    for name, user in needed_references(periods).items():
        if name not in filled:
            why = "has no equilibrium with fish" if historical is None else "leaves none"
            raise InputError(
                f"{user} compares {'large fish' if name == 'large' else name} with their number "
                f"under [history], which {why}. Set {reference_key(name, p)} to the number of "
                "females at which the stated rate holds.",
                user,
                reference_key(name, p),
            )
    return filled


class RestlessError(InputError):
    """A search has not ended."""


def _steady(
    p: Parameters, mesh: Mesh, references: References, detail: Detail
) -> Distribution | None:
    """The equilibrium under `p` held constant. Without a reference, the stated rate holds."""

    @cache
    def on(mesh: Mesh, detail: Detail) -> Balance:
        kernel = Kernel.of(p, origins=ORIGINS, mesh=mesh, detail=detail, among=())
        return Balance(kernel, kernel.density(references))

    whole = on(mesh, detail)
    try:
        if whole.density.acts or p.own_census:
            # Ages that only the measures need are left out of a large search. Where each pass
            # needs new solves, it is begun on wide bins.
            detail = Detail.for_rates(p) if len(whole.kernel.states) > _FEW_STATES else detail
            wide = Mesh.of(p, widest_bin(p, _ROUGH_BIN_MM, sds=1))
            rough = wide if whole.crowds_older_fish and 2 * len(wide) < len(mesh) else mesh
            kernel, fish = whole.at(on(mesh, detail).largest(on(rough, detail)))
        else:
            kernel, fish = whole.kernel, whole.stocked()
    except (EndlessError, RestlessError):  # no number of fish is constant
        return None
    females = np.maximum(kernel.join(fish), 0)
    return kernel.distribution(females) if females.any() else None


class Balance:
    """The steady states of one kernel."""

    def __init__(self, kernel: Kernel, density: DensityDependence) -> None:
        self.kernel, self.density, self._lifetime = kernel, density, Lifetime(kernel.year)

    def stocked(self) -> Fish:
        """Without density dependence: the stocked fish, and all their descendants."""
        fish = self._sustained(self.kernel.year, self.kernel.year.arrivals())
        if not self._lifetime.recruits(fish).any():
            return fish
        if self._lifetime.per_generation()[0] >= 1:
            raise EndlessError
        return fish | self._lifetime.descendants(fish)

    def largest(self, scout: Self) -> Unknowns:
        """The largest equilibrium that fewer fish rise to, and more fall to."""
        for start in scout.starts():
            found = settle(scout.response, start, allee=self.density.has_allee_effect)
            if found and scout is not self:
                found = settle(self.response, *found)
            if found:
                return {x: 0.0 if _is_young(x) and n < _NOBODY else n for x, n in found[0].items()}
        raise EndlessError

    def at(self, unknowns: Unknowns) -> tuple[Kernel, Fish]:
        """The fish that they sustain, and the kernel that those live under."""
        return self._under(self.kernel.reading(self._census(unknowns)), unknowns)

    def response(self, unknowns: Unknowns) -> Unknowns:
        """The numbers that their fish bring about."""
        stated = self.kernel.reading(self._census(unknowns), is_trial=True)
        kernel, fish = self._under(stated, unknowns)
        year = kernel.year
        entering = dict.fromkeys(year.young, 0.0) | year.recruits(fish) | year.arrivals()
        return named(entering) | stated.year.crowding(self.density, fish) | kernel.census(fish)

    def starts(self) -> Iterator[Unknowns]:
        """From the most fish down."""
        kernel, year = self.kernel, self.kernel.year
        for rooms in dict.fromkeys(most_recruits(self.density, year, most) for most in _STARTS):
            entering = dict(zip(year.young, rooms, strict=True)) | year.arrivals()
            fish = self._sustained(year, entering) if self.crowds_older_fish else {}
            yield named(entering) | year.crowding(self.density, fish) | kernel.census(fish)

    @property
    def crowds_older_fish(self) -> bool:
        return bool(self.kernel.year.crowding(self.density, {}) or self.kernel.p.own_census)

    def _census(self, unknowns: Unknowns) -> dict[str, float]:
        return {name: unknowns[name] for name in self.kernel.p.own_census}

    def _under(self, kernel: Kernel, unknowns: Unknowns) -> tuple[Kernel, Fish]:
        crowding = {x: n for x, n in unknowns.items() if isinstance(x, tuple) and not _is_young(x)}
        year = kernel.year.under(self.density, crowding)
        entering = {state: unknowns[state[:3]] for state in self.kernel.year.lengths}
        fish = self._sustained(year, entering)
        return kernel.during(year.breeding(self.density, fish)), fish

    def _sustained(self, year: Year, entering: Fish) -> Fish:
        """The fish of a census, if so many enter every year."""
        self._lifetime = Lifetime(year, like=self._lifetime)
        new = year.newborn({state: n for state, n in entering.items() if n})
        fish = at_censuses(self._lifetime.censuses(new))
        if total(fish) > _IMMORTAL * total(new):
            raise EndlessError
        return fish


def most_recruits(density: DensityDependence, year: Year, most: float) -> tuple[float, ...]:
    """Of each kind, to search down from: the capacity of its reach, or else `most`."""
    reaches = [density.reaches[young.reach] for young in year.young]
    # The strays of far more would crowd out all the young of a Ricker reach.
    most = min(most, max((own.capacity for own in reaches if own.form == "ricker"), default=most))
    return tuple(own.capacity or most for own in reaches)


def named(entering: Fish) -> Unknowns:
    """Without their ages, which not every `Detail` has."""
    return {state[:3]: n for state, n in entering.items()}


def _is_young(key: tuple[str, ...]) -> bool:
    return key[0] in ORIGINS


def in_step(step: Array, gain: Array) -> Array:
    """No reach falls faster, for its own loss, than the one that loses most. Both are logs.

    Slopes overrate what a reach that empties takes from the others, whom a long step would then
    carry below their Allee thresholds.
    """
    loss = np.maximum(-gain, 0)
    return np.maximum(step, -_LONGEST_STEP * loss / (loss.max(-1, keepdims=True) + 1e-300) - _SLIP)


def settle(
    response: Callable[[Unknowns], Unknowns],
    start: Unknowns,
    slopes: Array | None = None,
    *,
    tolerance: float = 1e-10,
    allee: bool = False,
) -> tuple[Unknowns, Array] | None:
    """Broyden's method on the logs, made to go the way that the numbers themselves would.

    So it leaves an unstable equilibrium, and passes a near miss. None if the young never stop.
    Under an Allee effect it is Newton's, so as to miss no equilibrium just above the threshold.
    """
    keys, is_own = list(start), any(isinstance(key, str) for key in start)
    exact = (allee or is_own) and len(keys) <= _FEW_UNKNOWNS
    is_young = np.array([*map(_is_young, keys)])
    longest = np.where(is_young, _LONGEST_STEP, 4 * _LONGEST_STEP)  # so that crowding keeps up

    def gains(logs: Array) -> Array:
        """They level off, as far from the equilibrium only their signs tell anything."""
        found = response(dict(zip(keys, np.exp(logs).tolist(), strict=True)))
        gain = np.log(np.maximum([found[key] for key in keys], 0) + _TRICKLE) - logs
        return longest * np.tanh(gain / longest)

    logs, one = np.log(np.array([*start.values()]) + _TRICKLE), np.eye(len(keys))
    gain, slopes = gains(logs), -one if slopes is None else slopes
    for steps in range(_MOST_STEPS):
        if np.abs(gain).max() < tolerance:
            return dict(zip(keys, np.exp(logs).tolist(), strict=True)), slopes
        if logs[is_young].max() > math.log(ENDLESS):
            break
        if steps == _MOST_OWN_STEPS and is_own:
            raise RestlessError(
                "No number of fish is steady under the own rates that read the census. If one has "
                "a threshold, make that a slope, as with np.interp.",
                "own_rate",
            )
        if exact:
            slopes = np.transpose([gains(logs + 1e-7 * row) - gain for row in one]) / 1e-7
        # An implicit step in time, which lengthens into Newton's as the gains vanish.
        damped = slopes - np.diag(np.abs(gain) / longest + 1e-9)
        roots = np.linalg.eigvals(damped)
        unstable = roots.real[roots.imag == 0].max(initial=0)
        step = np.clip(np.linalg.solve(2 * unstable * one - damped, gain), -longest, longest)
        is_against = step * gain <= 0  # where the gain is large, the slopes must have misled
        step = np.where(is_against & (np.abs(gain) > longest / 4), 0, step)
        step = gain.copy() if is_against.all() else step
        if allee:
            step[is_young] = in_step(step[is_young], gain[is_young])
        before, gain = gain, gains(logs + step)
        watched = is_young | (np.abs(before[is_young]).max() < _NEAR)
        for _ in range(10 if is_own else 0):  # a step may leap over a user's steep curve
            if (gain * np.sign(before))[watched].min() > -_NEAR:
                break
            gain = gains(logs + (step := step / 2))
        logs = logs + step
        slopes = slopes + np.outer(gain - before - slopes @ step, step) / (step @ step)
    return None
