"""The search for an equilibrium.

All wild fish pass through the smolt stage, so the search has one unknown: the number of smolts
a year that replaces itself. Their lengths depend a little on that number, and are refined in turn.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ipm_reference.banded import Loop
from ipm_reference.distribution import Distribution
from ipm_reference.eigen import perron_root
from ipm_reference.feedback import (
    active_feedbacks,
    harvest_scale,
    juvenile_factors,
    recruitment_feedback,
)
from ipm_reference.kernel import Feedback, Kernel
from ipm_reference.lifetime import Lifetime
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import Parameters, References
from ipm_reference.states import ABOVE, BELOW, JUVENILES, STOCKED, SUBADULTS, WILD, Array
from ipm_reference.stocking import Releases

LOG_SMOLTS = np.arange(30.0, -12.0, -1.0)  # from 1e13 a year down to 1e-5
SCOUT_BIN_MM = 12.0
NEAR_MISS = 0.02  # in log smolts per smolt
IMMORTAL = 1e9  # censuses per fish that only rounding keeps from being infinite


class _NoDeathsError(Exception):
    """Some fish never die, so no number of them is constant."""


def balance(p: Parameters, mesh: Mesh, references: References) -> Distribution | None:
    """The equilibrium under `p` held constant. A NaN reference makes its feedback neutral."""
    try:
        cycle = _LifeCycle(p, mesh, references)
        females = cycle.solve_linear() if _is_linear(p, references) else cycle.solve()
    except _NoDeathsError:
        return None
    if females is None or not females.any():
        return None
    return Distribution(mesh, np.maximum(females, 0))


def _is_linear(p: Parameters, references: References) -> bool:
    neutral = {
        "density.early.form": p.density.early.form == "proportional"
        and np.isnan(references[0:2]).all(),
        "density.juvenile.form": np.isnan(references[2:4]).all(),
        "harvest.effort_response": math.isnan(references.large),
    }
    return all(neutral.get(name) for name in active_feedbacks(p))


class _LifeCycle:
    """Smolts to lake fish to recruits to smolts, each link at its own steady state."""

    def __init__(self, p: Parameters, mesh: Mesh, references: References) -> None:
        self.p, self.references = p, references
        self.kernels = [Kernel.of(p, origin=origin, mesh=mesh) for origin in (WILD, STOCKED)]
        self.arrivals = Releases.of(self.kernels[STOCKED]).arrivals()
        self._lifetimes = lru_cache(maxsize=4)(self._lifetimes_at)
        self._unit_river = lru_cache(maxsize=4)(self._river_at)
        self._unit_lake = lru_cache(maxsize=4)(self._lake_at)
        self._smolt_lengths = np.zeros(len(mesh))
        self._responds = p.harvest.quota is not None or p.harvest.effort_response > 0

    def solve_linear(self) -> Array | None:
        if not self.arrivals.any():
            return None
        early = np.ones(2) if self.p.density.early.form == "proportional" else None
        wild = Lifetime(self.kernels[WILD].under(Feedback(early=early)))
        stocked = _finite(Lifetime(self.kernels[STOCKED]), self.arrivals)
        recruits = wild.kernel.recruits(stocked)
        if not recruits.any():
            return np.array([np.zeros_like(stocked), stocked])
        if not wild.converges or perron_root(wild.next_generation) >= 1:
            return None
        return np.array([wild.with_descendants(wild.kernel.newborn(recruits)), stocked])

    def solve(self) -> Array | None:
        self._adopt(self._river(np.ones(2))[1])
        for scout in (self._scout(), self, self):
            found = scout._search()
            if found is not None:
                fish = self._refine(found)
                if fish is not None:
                    return fish
                continue
            miss, log_smolts = scout._nearest
            if miss > NEAR_MISS:
                break
            smolts = math.exp(log_smolts)  # the right lengths for that number may close the gap
            self._adopt(self._around(smolts, self._harvest(smolts))[1])
        return self._without_wild_smolts()

    def _scout(self) -> "_LifeCycle":
        """Where every trial needs new solves, search on wider bins and refine on these."""
        p, costly = self.p, {"density.juvenile.form", "harvest.effort_response", "harvest.quota"}
        width = min(SCOUT_BIN_MM, min(p.growth.river.variance, p.growth.lake.variance) ** 0.5)
        if (
            p.ipm.mesh == "published"
            or p.ipm.bin_mm >= width
            or costly.isdisjoint(active_feedbacks(p))
        ):
            return self
        wider = p.model_copy(update={"ipm": p.ipm.replace({"bin_mm": width})})
        scout = _LifeCycle(p, Mesh.of(wider), self.references)
        scout._adopt(scout._river(np.ones(2))[1])
        return scout

    def _search(self) -> Array | None:
        """The log number of smolts and the scale of harvest, with the smolts' lengths held."""
        self._nearest = (math.inf, 0.0)
        root = _largest_root(self._log_gain)
        return None if root is None else np.array([root, self._harvest(math.exp(root))])

    def _refine(self, guess: Array) -> Array | None:
        """Newton's method on both unknowns, while the smolts' lengths settle."""
        slopes = None
        for _ in range(40):
            errors, fish, smolts = self._errors(guess)
            if slopes is None:
                nudged = [self._errors(guess + nudge)[0] for nudge in 1e-6 * np.eye(2)]
                slopes = (np.array(nudged) - errors).T / 1e-6
            if max(self._adopt(smolts), *np.abs(errors)) < 1e-10:
                return fish
            step = np.clip(np.linalg.lstsq(slopes, errors)[0], -1, 1)
            guess = (
                np.maximum(guess - step, [-np.inf, 0]) if self._responds else guess - [step[0], 0]
            )
            slopes = slopes if np.abs(step).max() < 1e-2 else None
        return None

    def _errors(self, guess: Array) -> tuple[Array, Array, Array]:
        scale = guess[1] if self._responds else 1.0
        fish, smolts = self._around(math.exp(guess[0]), scale)
        gain = math.log(max(smolts.sum(), 1e-300)) - guess[0]
        response = harvest_scale(fish, self.kernels, self.references)
        return np.array([gain, response - scale]), fish, smolts

    def _without_wild_smolts(self) -> Array | None:
        fish, smolts = self._around(0.0, self._harvest(0.0))
        return fish if smolts.sum() < math.exp(LOG_SMOLTS[-1]) else None

    def _adopt(self, smolts: Array) -> float:
        """Use these smolts' lengths from now on, and say how much they differ from the last."""
        before, self._smolt_lengths = self._smolt_lengths, smolts / (smolts.sum() or 1)
        self._unit_lake.cache_clear()
        return float(np.abs(self._smolt_lengths - before).sum())

    def _log_gain(self, log_smolts: float) -> float:
        smolts = math.exp(log_smolts)
        replaced = self._around(smolts, self._harvest(smolts))[1].sum()
        gain = math.log(max(replaced, 1e-300)) - log_smolts
        self._nearest = min(self._nearest, (abs(gain), log_smolts))
        return gain

    def _around(self, smolts: float, scale: float) -> tuple[Array, Array]:
        """The population that this many smolts a year sustain, and the smolts that it makes."""
        fish = self._lake(smolts, scale)
        recruits = recruitment_feedback(fish, self.kernels, self.references)[1]
        fish[WILD, JUVENILES], next_smolts = self._river(recruits)
        return fish, next_smolts

    def _lake(self, smolts: float, scale: float) -> Array:
        return self._unit_lake(scale) * np.array([smolts, 1.0])[:, None, None]

    def _harvest(self, smolts: float) -> float:
        return _self_consistent(
            lambda scale: harvest_scale(self._lake(smolts, scale), self.kernels, self.references),
            exact=not smolts,  # otherwise `_refine` follows
        )

    def _river(self, recruits: Array) -> tuple[Array, Array]:
        """Juveniles by [reach, bin], and the smolts that reach the lake by bin."""

        def settle(reach: int) -> Array:
            def response(factor: float) -> float:
                juveniles = recruits * self._unit_river(factor)[0, reach].sum()
                return float(juvenile_factors(self.p, juveniles, self.references)[reach])

            return recruits[reach] * self._unit_river(_self_consistent(response))[:, reach]

        above, below = settle(ABOVE), settle(BELOW)
        return np.array([above[0], below[0]]), above[1] + below[1]

    def _river_at(self, factor: float) -> Array:
        """The juveniles and the smolts from one recruit a year: [which, reach, bin]."""
        kernel = self.kernels[WILD].under(Feedback(juvenile=np.full(2, factor)))
        loop = Loop(kernel.growth.river, kernel.stays_in_river[ABOVE], 1.0)
        if not loop.converges:
            raise _NoDeathsError
        juveniles = loop.forward(kernel.growth.recruits)
        return np.array([[juveniles, juveniles], kernel.reaches_lake * juveniles])

    def _lifetimes_at(self, scale: float) -> list[Lifetime]:
        return [Lifetime(kernel.under(Feedback(harvest=scale))) for kernel in self.kernels]

    def _lake_at(self, scale: float) -> Array:
        """The lake fish from one wild smolt a year, and from all the releases."""
        wild, stocked = self._lifetimes(scale)
        entering = np.zeros_like(self.arrivals)
        entering[SUBADULTS] = wild.kernel.growth.immature.forward(self._smolt_lengths)
        return np.array([_finite(wild, entering), _finite(stocked, self.arrivals)])


def _finite(lifetime: Lifetime, entering: Array) -> Array:
    if not entering.any():
        return entering
    if lifetime.subadults.converges and lifetime.adults.converges:
        fish = lifetime.censuses(entering)
        if fish.sum() < IMMORTAL * entering.sum():
            return fish
    raise _NoDeathsError


def _self_consistent(response: Callable[[float], float], *, exact: bool = True) -> float:
    """The multiplier of a hazard that leaves just the fish to bring that multiplier about."""
    excess = lru_cache(maxsize=None)(lambda factor: response(factor) - factor)
    if not excess(1.0):
        return 1.0
    low, high = 0.0, 1.0
    while excess(high) > 0:
        low, high = high, 4 * high
    if not low:  # a hazard of exactly 0 may leave immortal fish
        low = min(response(1.0), 1.0) / 2
        while low and excess(low) < 0:
            low, high = (low / 8 if low > 1e-12 else 0.0), low
    from scipy.optimize import brentq  # slow to import, and only feedback needs it

    return float(brentq(excess, low, high, xtol=1e-14, rtol=1e-12 if exact else 1e-4))


def _largest_root(gain: Callable[[float], float]) -> float | None:
    """The most smolts at which fewer would gain and more would lose."""
    from scipy.optimize import brentq, minimize_scalar

    gains: list[float] = []
    for at in LOG_SMOLTS:
        gains.append(gain(at))
        if len(gains) > 1 and gains[-2] < 0 <= gains[-1]:
            return float(brentq(gain, at, at + 1, xtol=1e-4))
        # A narrow peak or dip between two points may cross 0 unseen.
        if len(gains) > 2 and abs(gains[-2]) < min(abs(gains[-3]), abs(gains[-1]), 1) - 1e-6:
            sign = math.copysign(1, gains[-2])
            turn = minimize_scalar(lambda x, s=sign: s * gain(x), bounds=(at, at + 2))
            ends = (turn.x, at + 2) if sign < 0 else (at, turn.x)
            if gain(ends[0]) > 0 > gain(ends[1]):
                return float(brentq(gain, *ends, xtol=1e-4))
    return None
