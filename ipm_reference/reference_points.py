"""Reference points: the equilibrium of wild fish in average years, from no fishing to collapse.

A `pressure` multiplies every fishery's hazard. Totals are by [..., quantity, reach].
"""

import math
from collections.abc import Callable, Iterable
from functools import cached_property, partial

import numpy as np
import scipy  # which loads its slow parts on first use
from numpy.polynomial.chebyshev import chebvander

from ipm_reference import equilibria
from ipm_reference.arrays import Array, Numbers
from ipm_reference.eigen import best_density
from ipm_reference.equilibria import ENDLESS, Balance, Unknowns, most_recruits, named
from ipm_reference.kernel import Kernel
from ipm_reference.life.density import DensityDependence, active_feedbacks
from ipm_reference.life.measures import chances_of
from ipm_reference.life.rates import kilograms
from ipm_reference.life.states import Fish
from ipm_reference.lifetime import EndlessError, Lifetime
from ipm_reference.parameters import InputError, Parameters, References
from ipm_reference.parameters.management import GOAL
from ipm_reference.parameters.measures import as_ratio

RECRUITS, DAUGHTERS, SPAWNERS, EGGS, CATCH, KILOGRAMS = range(6)
FEWEST = 1e-4  # recruits a year, below which the stock is lost
_DEGREES, _LAST_TERM = (8, 16, 32), 0.005  # of a series for the logs of a life's totals
_GENTLE, _HARDEST = 0.2, -math.log(0.001)  # hazards
_SLIGHTEST, _MOST_PRESSURE = 1e-9, 1000.0
_LONGEST_STEP = 3.0  # in the log of the recruits
_TRICKLE = 1e-5 * FEWEST  # of recruits, so that their log is finite
_NONE = 1e-30  # stands for 0 among logs
_settle = partial(equilibria.settle, tolerance=1e-5)
INTENSITY, RIVER_SHARE = "harvest.intensity", "harvest.river_share"
RESIDENT_SHARE = "harvest.resident_share"
_SHARES = {"river_harvest": RIVER_SHARE, "resident_harvest": RESIDENT_SHARE}
_FINE = np.linspace(0, 1, 201)
_OVERSHOOT, _MOST_HALVINGS = 0.005, 6  # the first is of a curve's highest value


class PerRecruit:
    """Where only the young are crowded, a recruit's life does not depend on numbers.

    It is solved at a few pressures and interpolated, which leaves just recruits against eggs.
    """

    points = 41  # that a curve can afford

    def __init__(self, kernel: Kernel, references: References) -> None:
        self._density = kernel.density(references).unfished()
        self._kernel, self._young = kernel, kernel.year.young
        self.reaches, self._eye = [state.reach for state in self._young], np.eye(len(self._young))
        self._counted = {SPAWNERS: kernel.weights("spawners"), EGGS: kernel.weights("eggs")}
        self._kilograms = {
            x: kilograms(kernel.p, kernel.year.space.grid(x)) for x in kernel.year.hazards
        }
        sparse = self._sparse(1.0)
        one_each = sparse.year.newborn(dict(zip(self._young, self._eye, strict=True)))
        fished = self._sparse(_SLIGHTEST)
        seen = (lifetime := Lifetime(fished.year)).censuses(one_each)
        hazards = [
            (n * own.fishing).sum() / n.sum()
            for state, n in seen.items()
            if (own := sparse.year.hazards[state]).is_fished and n.sum() > 0
        ]
        lightest = self._totals(fished, self._eye, seen)
        self.most = min(_HARDEST / (max(hazards, default=1.0) or _NONE), _MOST_PRESSURE)
        for degree in _DEGREES:  # size limits can bend a life more than a few terms can follow
            nodes = -np.cos(np.linspace(0, np.pi, degree + 1))  # Chebyshev's
            pressures = np.maximum(self.spaced((nodes + 1) / 2), _SLIGHTEST)
            tables = np.array([lightest] * len(pressures))
            for node, fished in enumerate(map(self._sparse, pressures[1:]), 1):
                lifetime = Lifetime(fished.year, like=lifetime)
                tables[node] = self._totals(fished, self._eye, lifetime.censuses(one_each))
            tables[:, :, CATCH:] /= pressures[:, None, None, None]  # which makes its log smooth
            logs = np.log(np.maximum(tables, _NONE)).reshape(len(nodes), -1)
            self._terms = np.linalg.solve(chebvander(nodes, degree), logs)
            if np.abs(self._terms.reshape(tables.shape)[-2:, :, DAUGHTERS]).max() < _LAST_TERM:
                break

    def spaced(self, shares: Array, end: float = math.inf) -> Array:
        """Pressures at shares of the way from 0 to `end`, closest where a little matters most."""
        gentle, end = self.most * _GENTLE / _HARDEST, min(end, self.most)
        return np.minimum(gentle * np.expm1(shares * math.log1p(end / gentle)), end)

    def tables(self, pressures: Array) -> Array:
        """What one recruit leaves where fish are few, by [pressure, her reach, quantity, reach]."""
        shares = np.log1p(pressures / self.most * _HARDEST / _GENTLE)
        shares /= math.log1p(_HARDEST / _GENTLE)
        logs = chebvander(2 * shares - 1, len(self._terms) - 1) @ self._terms
        tables = np.exp(logs).reshape(len(pressures), len(self._young), -1, len(self._young))
        tables[:, :, CATCH:] *= pressures[:, None, None, None]
        return tables * (logs > math.log(2 * _NONE)).reshape(tables.shape)

    def left_by(self, recruits: Array, pressure: float = 0.0) -> Array:
        """The totals that so many recruits a year sustain, from a row for each case."""
        return self._crowded(np.tensordot(recruits, self.tables(np.array([pressure]))[0], 1))

    def settled(self, pressures: Array) -> Array:
        """The totals at the largest equilibrium: like `settle`, but for all pressures at once."""
        tables, nudge = self.tables(pressures), 1e-6
        logs = np.log([most_recruits(self._density, self._kernel.year, ENDLESS)] * len(pressures))
        for _ in range(3000):  # a reach that only just fails to last takes many
            parts = np.exp(logs)[:, :, None, None] * tables[:, :, : SPAWNERS + 1]
            totals = parts.sum(axis=1, keepdims=True)
            cases = np.concatenate([totals, totals + nudge * parts], axis=1)
            born = np.log(self._crowded(cases)[:, :, DAUGHTERS] + _TRICKLE)
            gains = (born[:, 0] - logs)[..., None]
            slopes = (born[:, 1:] - born[:, :1]).swapaxes(1, 2) / nudge - self._eye
            # Steps go the way that the fish would, also below an Allee threshold, and are short
            # enough that a reach which empties does not take the others with it.
            brake = 2 * slopes.sum(axis=2, keepdims=True).clip(0) + np.abs(gains) / _LONGEST_STEP
            step = np.linalg.solve((brake + 1e-6) * self._eye - slopes, gains)[..., 0]
            if self._density.has_allee_effect:
                step = equilibria.in_step(step, gains[..., 0])
            before, logs = logs, np.minimum(logs + step, math.log(ENDLESS))
            if np.abs(logs - before).max() < 1e-5:
                break
        recruits = np.exp(logs) * (logs > math.log(FEWEST))
        return self._crowded(np.einsum("pr,prqs->pqs", recruits, tables))

    def _sparse(self, pressure: float) -> Kernel:
        kernel = self._kernel.fished(pressure)
        return kernel.during(kernel.year.crowded(self._density.without_allee(), {}))

    def _crowded(self, totals: Array) -> Array:
        for place, reach in enumerate(self.reaches):
            own, young = self._density.reaches[reach], totals[..., DAUGHTERS, place]
            young *= own.mated(totals[..., SPAWNERS, place])
            young *= own.room(young)
        return totals

    def _totals(self, kernel: Kernel, recruits: Array, seen: Fish) -> Array:
        """From all that are in each state during a step. The lake's go with the first reach."""
        totals = np.zeros((*recruits.shape[:-1], KILOGRAMS + 1, len(self._young)))
        places = {"": 0} | {reach: place for place, reach in enumerate(self.reaches)}
        totals[..., RECRUITS, :] = recruits
        for young, number in kernel.year.recruits(seen).items():
            totals[..., DAUGHTERS, places[young.reach]] = number
        caught = chances_of("harvested", kernel.year.hazards)
        heavy = {state: chance * self._kilograms[state] for state, chance in caught.items()}
        for quantity, weights in (self._counted | {CATCH: caught, KILOGRAMS: heavy}).items():
            for state in filter(seen.__contains__, weights):
                totals[..., quantity, places[state.reach]] += (seen[state] * weights[state]).sum(-1)
        return totals


class Crowded(PerRecruit):
    """Where numbers change a recruit's later life or a mother's eggs, each case is solved anew."""

    points = 15

    def __init__(self, kernel: Kernel, references: References) -> None:
        super().__init__(kernel, references)
        self._found: dict[float, tuple[Unknowns, Array]] = {}  # by pressure, with their slopes

    def left_by(self, recruits: Array, pressure: float = 0.0) -> Array:
        balance, totals = self._balance(pressure), []
        found: tuple[Unknowns, Array] | None = None

        def holding(young: Unknowns, unknowns: Unknowns) -> Unknowns:
            return balance.response(unknowns) | young

        for row in recruits:
            young = named(dict(zip(self._young, row.tolist(), strict=True)))
            start, slopes = found or (next(balance.starts()), None)
            found = _settle(partial(holding, young), start | young, slopes)
            totals.append(self._at(balance, found and found[0]))
        return np.array(totals)

    def settled(self, pressures: Array) -> Array:
        """Each starts from the fish of the next lower pressure, so that none is missed."""
        totals = []
        for pressure in pressures:
            balance, lower = self._balance(pressure), [x for x in self._found if x <= pressure]
            starts = [self._found[max(lower)]] if lower else ((x, None) for x in balance.starts())
            allee = self._density.has_allee_effect
            tried = (_settle(balance.response, *start, allee=allee) for start in starts)
            if found := next(filter(None, tried), None):
                self._found[pressure] = found
            totals.append(self._at(balance, found and found[0]))
        return np.array(totals)

    def _balance(self, pressure: float) -> Balance:
        return Balance(self._kernel.fished(pressure), self._density)

    def _at(self, balance: Balance, unknowns: Unknowns | None) -> Array:
        if not unknowns:
            return np.full((KILOGRAMS + 1, len(self._young)), ENDLESS)
        kernel, fish = balance.at(unknowns)
        recruits = np.array([unknowns[state[:3]] for state in self._young])
        seen = kernel.year.survivors(fish)[1]
        return self._totals(kernel, recruits, seen) * (recruits.max() > FEWEST)


def _near_kinks(at: Array, curves: Array) -> Array:
    """The middles of the gaps in which a spline overshoots, as Akima's curve does not."""
    # Halfway down a jump the two agree, so they are compared on either side too.
    tried, kinds = np.linspace(at[:-1], at[1:], 5)[1:-1], scipy.interpolate
    gaps = kinds.CubicSpline(at, curves)(tried) - kinds.Akima1DInterpolator(at, curves)(tried)
    return tried[1, (np.abs(gaps) > _OVERSHOOT * curves.max(axis=0)).any(axis=(0, 2))]


def lever_of(p: Parameters) -> str:
    """The key that is varied: the share caught, where one such share is all the fishing."""
    held = p.in_year(0).setting({INTENSITY: 1.0})
    hazards = Kernel.of(held, among=()).year.hazards
    keys = {_SHARES.get(own.fishery, INTENSITY) for own in hazards.values() if own.is_fished}
    if not keys:
        return RIVER_SHARE if any(state.runs for state in hazards) else RESIDENT_SHARE
    key = keys.pop()
    is_one = not keys and all(own.get(key) == held.get(key) for own in held.streams)
    return key if is_one else INTENSITY


class WildStock:
    """Under the size limits of year 0, without stocking, quotas or rules.

    A rate is a value of `lever`. A stock that cannot replace itself has points of 0. One that
    nothing limits has NaN.
    """

    def __init__(self, p: Parameters, lever: str = "") -> None:
        held, self.lever = p.in_year(0), lever or lever_of(p)
        self._is_share, self._streams = self.lever != INTENSITY, bool(p.stream)
        share = {f"{self.lever}.always": 1 - 1 / math.e} if self._is_share else {}
        kernel = Kernel.of(
            held.setting({INTENSITY: 1.0, f"{GOAL}.always": "none", **share}), among=()
        )
        references = equilibria.references_for(p, [held])
        best = best_density(p, kernel) if p.own_census else None
        kernel = kernel.reading(best.census) if best else kernel
        density = DensityDependence.of(held, kernel.year.space, references)
        self.is_quick = not (
            density.counts({})
            or any(own.early for own in density.reaches.values())
            or p.own_census
            or "harvest_hazard" in p.own_rates
        )
        try:
            self._life = (PerRecruit if self.is_quick else Crowded)(kernel, references)
        except EndlessError:
            raise InputError("Some fish never die unless caught, so no stock is steady.") from None
        hazard = -math.log1p(-held.get(self.lever)) if self._is_share else 1.0
        self._has_allee_effect = density.has_allee_effect or bool(best and best.spawners > 1)
        slows = {"density.growth.half_juveniles", "density.growth.lake_mm_per_tonne", "own_rate"}
        self._crowding_may_help = not slows.isdisjoint(active_feedbacks(held))
        # Under a quota or a goal, the rate is only a ceiling.
        self._today = math.nan if density.fishers else held.harvest.intensity * hazard

    @cached_property
    def curve(self) -> dict[str, Array]:
        """The equilibrium at each rate, up to the collapse or the hardest fishing."""
        rates, totals = self._rate(self._pressures(_FINE)), self._totals(_FINE).sum(axis=-1)
        return {"rate": rates, "spawners": totals[:, SPAWNERS], "catch": totals[:, CATCH]}

    @cached_property
    def yields(self) -> dict[str, float]:
        """The points that follow from the curve of yield."""
        best, heaviest = self._peak(CATCH), self._peak(KILOGRAMS)
        unfished, at_msy = self._unfished, self._totals(best)
        points = {
            "unfished_spawners": unfished[SPAWNERS].sum(),
            "msy": at_msy[CATCH].sum(),
            "msy_spawners": at_msy[SPAWNERS].sum(),
            "msy_eggs": at_msy[EGGS].sum(),
            "msy_harvest": self._rate(self._pressures(best)),
            "msy_kg": self._totals(heaviest)[KILOGRAMS].sum(),
            "msy_kg_harvest": self._rate(self._pressures(heaviest)),
        }
        for place, reach in enumerate(self._life.reaches if self._streams else ()):
            points[f"unfished_spawners_{reach}"] = unfished[SPAWNERS, place]
            points[f"msy_spawners_{reach}"] = at_msy[SPAWNERS, place]
        return {name: float(value) for name, value in points.items()}

    @cached_property
    def points(self) -> dict[str, float]:
        """All of them, by name."""
        today, best = float(self._rate(self._today)), self._peak(CATCH)
        now = np.interp(today, self.curve["rate"], _FINE)
        return {
            "r0": self._best_growth if self._has_allee_effect else self._growth(0.0),
            **self.yields,
            "crash_harvest": float(self._rate(self._crash)) if self._crash < math.inf else math.inf,
            "steepness": self._steepness,
            "spawning_potential_ratio": self._potential(best, self._pressures(best)),
            "allee_spawners": self._threshold if self._has_allee_effect else math.nan,
            "current_harvest": today,
            "current_spawners": float(self.along("spawners", today)),
            "current_yield": float(self.along("catch", today)),
            "current_spawning_potential_ratio": self._potential(now, self._today),
        }

    def along(self, quantity: str, rates: Numbers) -> Numbers:
        """The spawners or the catch. Past the hardest fishing they stay as they are there."""
        beyond = 0 if self._crash < math.inf else None
        return np.interp(rates, self.curve["rate"], self.curve[quantity], right=beyond)

    def catch_leaving(self, spawners: Array) -> Array:
        return np.interp(spawners, self.curve["spawners"][::-1], self.curve["catch"][::-1], 0, 0)

    def recruitment(self, spawners: Array) -> tuple[Array, Array]:
        """The recruits that so many spawners have, and those that would replace them unfished."""
        sparse = self._mix @ self._life.tables(np.zeros(1))[0, :, SPAWNERS].sum(axis=-1)
        shares = np.linspace(0, 1.01, self._life.points)[1:] ** 2
        # Crowded recruits leave fewer spawners, so it takes more of them to span the range.
        most = spawners.max() / max(sparse, 1e-9)
        if self._unfished[SPAWNERS].sum() > 0:
            crowded = self._unfished[RECRUITS].sum() / self._unfished[SPAWNERS].sum()
            most = max(most, spawners.max() * crowded)
        totals = self._life.left_by(np.outer(most * shares, self._mix)).sum(axis=-1)
        rising = totals[: totals[:, SPAWNERS].argmax() + 1]
        at, *lines = np.c_[np.zeros(3), rising[:, [SPAWNERS, DAUGHTERS, RECRUITS]].T]
        born, needed = (np.interp(spawners, at, line, right=math.nan) for line in lines)
        return born, needed

    def _rate(self, pressure: Numbers) -> Array:
        return -np.expm1(-pressure) if self._is_share else np.asarray(pressure)

    def _growth(self, pressure: float) -> float:
        """Per generation, where fish are few."""
        daughters = self._life.tables(np.array([pressure]))[0, :, DAUGHTERS]
        return float(np.linalg.eigvals(daughters).real.max())

    @cached_property
    def _unfished(self) -> Array:
        totals = self._life.settled(np.zeros(1))[0]
        return totals if totals[RECRUITS].max() < ENDLESS / 2 else totals * math.nan

    @property
    def _is_limited(self) -> bool:
        return not np.isnan(self._unfished).any()

    @cached_property
    def _mix(self) -> Array:
        """The shares of the recruits in each reach, without fishing."""
        recruits = self._unfished[RECRUITS]
        if not recruits.sum() > 0:
            roots, vectors = np.linalg.eig(self._life.tables(np.zeros(1))[0, :, DAUGHTERS].T)
            recruits = np.abs(vectors[:, roots.real.argmax()])
        return recruits / recruits.sum()

    @cached_property
    def _crash(self) -> float:
        """The highest pressure that leaves any fish."""
        life = self._life
        if not self._unfished.any():
            return 0.0
        low, high = 0.0, life.most
        if self._growth(high) < 1 < self._growth(low):
            high = scipy.optimize.brentq(
                lambda pressure: math.log(self._growth(pressure)), low, high, rtol=1e-9
            )
        # Crowding can keep fish below a size limit, so that many last where few would not.
        beyond = np.array([min(1.01 * high, life.most)])
        if self._crowding_may_help and self._is_limited and life.settled(beyond).any():
            low, high = beyond[0], life.most
        elif not (self._has_allee_effect and self._is_limited):
            return high if high < life.most else math.inf
        for _ in range(3):  # the stock ends at once, and under an Allee effect sooner
            tried = np.linspace(low, high, life.points)
            last = int(life.settled(tried).any(axis=(1, 2)).sum()) - 1
            low, high = tried[max(last, 0)], tried[min(last + 1, len(tried) - 1)]
        return float(low) if low < life.most else math.inf

    def _pressures(self, shares: Numbers) -> Array:
        """They close up towards the collapse, where the curve can be steep."""
        return self._life.spaced(shares * (2 - shares), self._crash)

    @cached_property
    def _totals(self) -> Callable[[Numbers], Array]:
        """The equilibrium at shares of the way to the collapse."""
        if not self._unfished.sum() > 0:
            return lambda shares: np.multiply.outer(np.ones_like(shares), self._unfished)
        solved: dict[float, Array] = {}
        wanted = np.linspace(0, 1, self._life.points)
        for _ in range(_MOST_HALVINGS):
            # The very end is too slow to settle on.
            pressures = self._pressures(wanted).clip(0, 0.999 * self._crash)
            solved.update(zip(wanted, self._life.settled(pressures), strict=True))
            at, totals = map(np.array, zip(*sorted(solved.items()), strict=True))
            spline = scipy.interpolate.CubicSpline(at, totals)
            if not len(wanted := _near_kinks(at, totals[:, [SPAWNERS, CATCH]].sum(axis=-1))):
                break
        return lambda shares: np.maximum(spline(shares), 0)

    def _peak(self, quantity: int) -> float:
        """The share of that way at which a yield is highest."""
        best = 0.5
        for reach in (0.5, 0.005):
            shares = np.clip(best + reach * (2 * _FINE - 1), 0, 1)
            best = shares[self._totals(shares)[:, quantity].sum(axis=-1).argmax()]
        return best if self._is_limited else math.nan

    @cached_property
    def _few_to_many(self) -> Array:
        """The logs of some unfished spawners, of their young, and of their growth a generation."""
        most, size = self._unfished[RECRUITS].sum(), self._life.points
        if self._has_allee_effect or not most > 0:
            recruits = np.geomspace(FEWEST, most if most > 0 else 1e9, 4 * size)
        else:
            recruits = np.geomspace(most / 6 / self._growth(0.0), most, size)
        totals = self._life.left_by(np.outer(recruits, self._mix)).sum(axis=-1) + 1e-100
        return np.log([totals[:, SPAWNERS], totals[:, DAUGHTERS], totals[:, DAUGHTERS] / recruits])

    @property
    def _best_growth(self) -> float:
        return math.exp(self._few_to_many[-1].max())

    @property
    def _threshold(self) -> float:
        """The fewest spawners that replace themselves."""
        spawners, _, gains = self._few_to_many
        enough = int((gains >= 0).argmax()) + 1
        crossing = np.interp(0, gains[:enough][-2:], spawners[:enough][-2:])
        return math.inf if gains.max() < 0 else math.exp(crossing)

    @property
    def _steepness(self) -> float:
        """The share of the unfished recruitment that a fifth of the spawners give."""
        if not self._unfished.any():
            return 0.2 * self._best_growth
        if not self._is_limited:
            return math.nan
        spawners, young, _ = self._few_to_many
        # Crowded juveniles may leave fewer spawners, the more they are. The fewest all leave none.
        rising, rows = np.unique(spawners[: spawners.argmax() + 1], return_index=True)
        curve = scipy.interpolate.PchipInterpolator(rising, young[rows] - rising)
        fifth = spawners[-1] + math.log(0.2)
        return math.exp(curve(fifth) + fifth) / float(self._unfished[RECRUITS].sum())

    def _potential(self, share: Numbers, pressure: Numbers) -> float:
        """Eggs per recruit as a share of the unfished, at the density of a place on the curve."""
        if math.isnan(pressure + self._unfished.sum()):
            return math.nan
        recruits = self._totals(share)[RECRUITS]
        recruits = (recruits if recruits.sum() > 1 else self._mix)[None]
        pressures = min(float(pressure), self._life.most), 0.0
        fished, unfished = (self._life.left_by(recruits, x)[0, EGGS].sum() for x in pressures)
        return float(fished / unfished) if unfished else math.nan


def points_for(p: Parameters, measures: Iterable[str]) -> dict[str, float]:
    """Those that the measures are relative to. One that no fish can reach is infinite."""
    if not (names := {as_ratio(measure)[1] for measure in measures} - {""}):
        return {}
    points = WildStock(p).yields
    if math.isnan(points["msy"]):
        raise InputError(
            f"A measure is relative to {min(names)}, and there is none, as no density dependence "
            "limits this stock. Give it a capacity in [density.early], or use a number of fish."
        )
    return {name: points[name] or math.inf for name in names}
