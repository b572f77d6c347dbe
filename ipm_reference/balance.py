"""The search for an equilibrium.

Its unknowns are few: the young that enter each reach in a year, the `Crowding` that older fish
meet, and any measures that own rates read. Given those, the table is linear, and one pass gives the
fish that they sustain. At an equilibrium those fish bring about the same numbers again.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from ipm_reference.arrays import Array
from ipm_reference.distribution import Distribution
from ipm_reference.eigen import per_generation
from ipm_reference.kernel import Kernel
from ipm_reference.life.density import DensityDependence
from ipm_reference.life.states import Detail
from ipm_reference.lifetime import EndlessError, Lifetime, at_censuses
from ipm_reference.mesh import Mesh, widest_bin
from ipm_reference.parameters import ORIGINS, InputError, Parameters, References
from ipm_reference.year import Fish, Year, total

Unknowns = dict[Any, float]  # the young by origin, stage and reach, a `Crowding`, and measures

_STARTS = (1e12, 1e8, 1e6, 1e5, 1e4, 1e3, 1e2, 1e-2)  # recruits a year, where there is no capacity
ENDLESS = 1e13  # recruits a year
_TRICKLE, _NOBODY = 1e-12, 1e-7  # the first is added to each unknown, so that its log is finite
_NEAR = 0.05  # as a gain
_IMMORTAL = 1e9  # censuses per fish that only rounding keeps from being infinite
_ROUGH_BIN_MM, _FEW_STATES, _FEW_UNKNOWNS = 12.0, 20, 12
_LONGEST_STEP, _MOST_STEPS, _MOST_OWN_STEPS = 2.0, 400, 40


class RestlessError(InputError):
    """A search has not ended."""


def balance(
    p: Parameters, mesh: Mesh, references: References, detail: Detail
) -> Distribution | None:
    """The equilibrium under `p` held constant. Without a reference, the stated rate holds."""

    @cache
    def on(mesh: Mesh, detail: Detail) -> Balance:
        kernel = Kernel.of(p, origins=ORIGINS, mesh=mesh, detail=detail, among=())
        return Balance(kernel, kernel.density(references))

    whole = on(mesh, detail)
    try:
        found = whole.linear() if whole.is_linear else _search(whole, on)
    except (EndlessError, RestlessError):  # no number of fish is constant
        return None
    if found is None or not (females := whole.kernel.join(found[1])).any():
        return None
    return found[0].distribution(np.maximum(females, 0))


class Balance:
    """The steady states of one kernel."""

    def __init__(self, kernel: Kernel, density: DensityDependence) -> None:
        self.kernel, self.density, self._lifetime = kernel, density, Lifetime(kernel.year)
        self._young = {state: state[:3] for state in kernel.year.lengths}

    @property
    def is_linear(self) -> bool:
        density, is_own = self.density, self.kernel.p.own_census
        return not (density.compensates or density.has_allee_effect or density.fishers or is_own)

    def linear(self) -> tuple[Kernel, Fish] | None:
        """The stocked fish and all their descendants."""
        year, lifetime = self.kernel.year, self._lifetime
        fish = self._sustained(year, year.arrivals())
        if not lifetime.recruits(fish).any():
            return self.kernel, fish
        if per_generation(lifetime)[0] >= 1:
            return None
        return self.kernel, fish | lifetime.descendants(fish)

    def at(self, unknowns: Unknowns) -> tuple[Kernel, Fish]:
        """The fish that they sustain, and the kernel that those live under."""
        return self._under(self.kernel.reading(self._census(unknowns)), unknowns)

    def response(self, unknowns: Unknowns) -> Unknowns:
        """The numbers that their fish bring about."""
        stated = self.kernel.reading(self._census(unknowns), is_trial=True)
        kernel, fish = self._under(stated, unknowns)
        year = kernel.year
        entering = dict.fromkeys(year.young, 0.0) | year.recruits(fish) | year.arrivals()
        return (
            self._named(entering) | stated.year.crowding(self.density, fish) | kernel.census(fish)
        )

    def starts(self) -> Iterator[Unknowns]:
        """From the most fish down. No reach has more recruits than its capacity."""
        kernel, year = self.kernel, self.kernel.year
        rooms = {young: self.density.reaches[young.reach].capacity for young in year.young}
        for most in _STARTS if None in rooms.values() else _STARTS[:1]:
            entering = {young: room or most for young, room in rooms.items()} | year.arrivals()
            fish = self._sustained(year, entering) if self.crowds_older_fish else {}
            yield self._named(entering) | year.crowding(self.density, fish) | kernel.census(fish)

    @property
    def crowds_older_fish(self) -> bool:
        return bool(self.kernel.year.crowding(self.density, {}) or self.kernel.p.own_census)

    def _named(self, entering: Fish) -> Unknowns:
        return {self._young[state]: n for state, n in entering.items()}

    def _census(self, unknowns: Unknowns) -> dict[str, float]:
        return {name: unknowns[name] for name in self.kernel.p.own_census}

    def _under(self, kernel: Kernel, unknowns: Unknowns) -> tuple[Kernel, Fish]:
        crowding = {x: n for x, n in unknowns.items() if isinstance(x, tuple) and not _is_young(x)}
        year = kernel.year.under(self.density, crowding)
        fish = self._sustained(year, {state: unknowns[key] for state, key in self._young.items()})
        return kernel.during(year.breeding(self.density, fish)), fish

    def _sustained(self, year: Year, entering: Fish) -> Fish:
        """The fish of a census, if so many enter every year."""
        self._lifetime = self._lifetime.during(year)
        new = year.newborn({state: n for state, n in entering.items() if n})
        fish = at_censuses(self._lifetime.censuses(new))
        if total(fish) > _IMMORTAL * total(new):
            raise EndlessError
        return fish


def _search(whole: Balance, on: Callable[[Mesh, Detail], Balance]) -> tuple[Kernel, Fish] | None:
    """The largest equilibrium that fewer fish rise to, and more fall to.

    Ages that only the measures need are left out of a large search. Where each pass needs new
    solves, it is begun on wide bins.
    """
    p, mesh, detail = whole.kernel.p, whole.kernel.mesh, whole.kernel.detail
    if len(whole.kernel.states) > _FEW_STATES:
        detail = Detail.for_rates(p.states, (p, *p.streams))
    scout = fine = on(mesh, detail)
    wide = Mesh.of(p, widest_bin(p, _ROUGH_BIN_MM, sds=1))
    if whole.crowds_older_fish and 2 * len(wide) < len(mesh):
        scout = on(wide, detail)
    for start in scout.starts():
        found = settle(scout.response, start, exact=whole.density.has_allee_effect)
        if found and scout is not fine:
            found = settle(fine.response, *found)
        if found:
            tiny = [key for key, x in found[0].items() if _is_young(key) and x < _NOBODY]
            return whole.at(found[0] | dict.fromkeys(tiny, 0.0))
    return None


def _is_young(key: tuple[str, ...]) -> bool:
    return key[0] in ORIGINS


def settle(
    response: Callable[[Unknowns], Unknowns],
    start: Unknowns,
    slopes: Array | None = None,
    *,
    tolerance: float = 1e-10,
    exact: bool = False,
) -> tuple[Unknowns, Array] | None:
    """Broyden's method on the logs, made to go the way that the numbers themselves would.

    So it leaves an unstable equilibrium, and passes a near miss. None if the young never stop.
    With `exact` slopes it is Newton's, which misses no equilibrium just above an Allee threshold.
    """
    keys, is_own = list(start), any(isinstance(key, str) for key in start)
    exact = (exact or is_own) and len(keys) <= _FEW_UNKNOWNS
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
        step = gain if is_against.all() else step
        before, gain = gain, gains(logs + step)
        watched = is_young | (np.abs(before[is_young]).max() < _NEAR)
        for _ in range(10 if is_own else 0):  # a step may leap over a user's steep curve
            if (gain * np.sign(before))[watched].min() > -_NEAR:
                break
            gain = gains(logs + (step := step / 2))
        logs = logs + step
        slopes = slopes + np.outer(gain - before - slopes @ step, step) / (step @ step)
    return None
