"""The search for an equilibrium.

It has one unknown: how many wild fish leave the juvenile stage a year, and just replace themselves.
Their states and lengths depend a little on that number, and are refined in turn.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from ipm_reference.distribution import Distribution
from ipm_reference.eigen import per_generation
from ipm_reference.fishers import active_feedbacks, harvest_scale
from ipm_reference.kernel import Kernel
from ipm_reference.life.density import DensityDependence
from ipm_reference.life.states import State
from ipm_reference.lifetime import EndlessError, Lifetime, at_censuses
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import ORIGINS, Parameters, References
from ipm_reference.states import Array
from ipm_reference.year import Fish, add, total

LOG_SMOLTS = np.arange(30.0, -12.0, -1.0)  # from 1e13 a year down to 1e-5
SCOUT_BIN_MM = 12.0
NEAR_MISS = 0.02  # in log smolts per smolt
IMMORTAL = 1e9  # censuses per fish that only rounding keeps from being infinite


def balance(p: Parameters, mesh: Mesh, references: References) -> Distribution | None:
    """The equilibrium under `p` held constant. With a NaN reference, the stated rate holds."""
    kernel = Kernel.of(p, origins=ORIGINS, mesh=mesh)
    try:
        fish = _linear(kernel) if _is_linear(p, references) else _Search(kernel, references).solve()
    except EndlessError:  # some fish never die, so no number of them is constant
        return None
    if not fish or not (females := kernel.join(fish)).any():
        return None
    fished = kernel.fished(harvest_scale(kernel, fish, references))
    return fished.distribution(np.maximum(females, 0))


def _is_linear(p: Parameters, references: References) -> bool:
    neutral = {
        "density.early.form": p.density.early.form == "proportional"
        and np.isnan(references[0:2]).all(),
        "density.juvenile.form": np.isnan(references[2:4]).all(),
        "harvest.effort_response": math.isnan(references.large),
    }
    return all(neutral.get(name) for name in active_feedbacks(p))


def _linear(kernel: Kernel) -> Fish | None:
    lifetime = Lifetime(kernel.year)
    fish = _finite(lifetime, kernel.year.released())
    if not lifetime.recruits(fish).any():
        return fish
    return fish | lifetime.descendants(fish) if per_generation(lifetime)[0] < 1 else None


class _Search:
    """Smolts to lake fish to recruits to smolts, each link at its own steady state."""

    def __init__(self, kernel: Kernel, references: References) -> None:
        self.kernel, self.p, self.references = kernel, kernel.p, references
        self._density = DensityDependence.of(kernel.p, references)
        young = list(dict.fromkeys(brood.young for brood in kernel.year.broods.values()))
        self._lifetime = lru_cache(maxsize=4)(lambda scale: Lifetime(kernel.fished(scale).year))
        self._unit_river = lru_cache(maxsize=4 * len(young))(self._river_at)
        self._unit_smolts = lru_cache(maxsize=4 * len(young))(self._smolts_at)
        self._unit_lake = lru_cache(maxsize=4)(self._lake_at)
        self._responds = self.p.harvest.quota is not None or self.p.harvest.effort_response > 0
        self._smolts: Fish = {}  # one of them, at her first census out of the river
        self._adopt(self._river(dict.fromkeys(young, 1.0))[1])

    def solve(self) -> Fish | None:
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

    def _scout(self) -> "_Search":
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
        return _Search(Kernel.of(wider, origins=ORIGINS), self.references)

    def _search(self) -> Array | None:
        """The log number of smolts and the scale of harvest, with the smolts' lengths held."""
        self._nearest = (math.inf, 0.0)
        capped = self._density.form in ("beverton-holt", "ricker")
        most = math.log(sum(self._density.capacity.values())) if capped else math.inf
        root = _largest_root(self._log_gain, LOG_SMOLTS[most + 3 > LOG_SMOLTS])
        return None if root is None else np.array([root, self._harvest(math.exp(root))])

    def _refine(self, guess: Array) -> Fish | None:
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

    def _errors(self, guess: Array) -> tuple[Array, Fish, Fish]:
        scale = guess[1] if self._responds else 1.0
        fish, smolts = self._around(math.exp(guess[0]), scale)
        gain = math.log(max(total(smolts), 1e-300)) - guess[0]
        response = harvest_scale(self.kernel, fish, self.references)
        return np.array([gain, response - scale]), fish, smolts

    def _without_wild_smolts(self) -> Fish | None:
        fish, smolts = self._around(0.0, self._harvest(0.0))
        return fish if total(smolts) < math.exp(LOG_SMOLTS[-1]) else None

    def _adopt(self, smolts: Fish) -> float:
        """Use these smolts' lengths from now on, and say how much they differ from the last."""
        before, number = self.kernel.join(self._smolts), total(smolts) or 1
        self._smolts = {state: n / number for state, n in smolts.items()}
        self._unit_lake.cache_clear()
        return float(np.abs(self.kernel.join(self._smolts) - before).sum())

    def _log_gain(self, log_smolts: float) -> float:
        smolts = math.exp(log_smolts)
        replaced = total(self._around(smolts, self._harvest(smolts))[1])
        gain = math.log(max(replaced, 1e-300)) - log_smolts
        self._nearest = min(self._nearest, (abs(gain), log_smolts))
        return gain

    def _around(self, smolts: float, scale: float) -> tuple[Fish, Fish]:
        """The population that this many smolts a year sustain, and the smolts that it makes."""
        fish, year = self._lake(smolts, scale), self.kernel.year
        crowded = year._replace(broods=self._density.on_broods(year.broods, fish))
        juveniles, next_smolts = self._river(crowded.recruits(fish))
        return fish | juveniles, next_smolts

    def _lake(self, smolts: float, scale: float) -> Fish:
        wild, stocked = self._unit_lake(scale)
        return {state: smolts * n for state, n in wild.items()} | stocked

    def _harvest(self, smolts: float) -> float:
        if not self._responds:
            return 1.0
        return _self_consistent(
            lambda scale: harvest_scale(self.kernel, self._lake(smolts, scale), self.references),
            exact=not smolts,  # otherwise `_refine` follows
        )

    def _river(self, recruits: Fish) -> tuple[Fish, Fish]:
        """The juveniles that these recruits a year sustain, and their smolts."""
        juveniles: Fish = {}
        smolts: Fish = {}
        for young, number in recruits.items():
            response = partial(self._crowding, young, number)
            factor = _self_consistent(response) if self._density.juvenile else 1.0
            juveniles[young] = number * self._unit_river(young, factor)
            for state, n in self._unit_smolts(young, factor).items():
                add(smolts, state, number * n)
        return juveniles, smolts

    def _crowding(self, young: State, recruits: float, factor: float) -> float:
        juveniles = recruits * self._unit_river(young, factor).sum()
        return float(self._density.on_juveniles(young.reach, juveniles))

    def _river_at(self, young: State, factor: float) -> Array:
        """The juveniles from one recruit a year."""
        year = self.kernel.year.scaling("natural", {young: factor})
        staying = year._replace(links=[link for link in year.links if link.target == young])
        return Lifetime(staying).censuses(year.newborn({young: np.ones(())}))[young]

    def _smolts_at(self, young: State, factor: float) -> Fish:
        year = self.kernel.year.scaling("natural", {young: factor})
        leaving = year._replace(links=[link for link in year.links if link.target != young])
        return leaving.survivors({young: self._unit_river(young, factor)})[0]

    def _lake_at(self, scale: float) -> tuple[Fish, Fish]:
        """The lake fish from one wild smolt a year, and from all the releases."""
        lifetime = self._lifetime(scale)
        return _finite(lifetime, self._smolts), _finite(lifetime, self.kernel.year.released())


def _finite(lifetime: Lifetime, entering: Fish) -> Fish:
    fish = at_censuses(lifetime.censuses({one: n for one, n in entering.items() if n.any()}))
    if total(fish) > IMMORTAL * total(entering):
        raise EndlessError
    return fish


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
    from scipy.optimize import brentq  # slow to import, and only density dependence needs it

    return float(brentq(excess, low, high, xtol=1e-14, rtol=1e-12 if exact else 1e-4))


def _largest_root(gain: Callable[[float], float], tried: Array) -> float | None:
    """The most smolts at which fewer would gain and more would lose."""
    from scipy.optimize import brentq, minimize_scalar

    gains: list[float] = []
    for at in tried:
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
