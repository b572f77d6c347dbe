"""Wild fish under a constant fishing pressure: what recruits leave, and where that settles.

A `pressure` multiplies every fishery's hazard. Totals are by [..., quantity, reach].
"""

import math
from functools import partial

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ipm_reference.arrays import Array
from ipm_reference.balance import ENDLESS, Balance, Unknowns, settle
from ipm_reference.kernel import Kernel
from ipm_reference.life.rates import kilograms
from ipm_reference.lifetime import Lifetime
from ipm_reference.parameters import References
from ipm_reference.year import Fish

RECRUITS, DAUGHTERS, SPAWNERS, EGGS, CATCH, KILOGRAMS = range(6)
FEWEST = 1e-4  # recruits a year, below which the stock is lost
_NODES = -np.cos(np.linspace(0, np.pi, 9))  # Chebyshev's
_GENTLE, _HARDEST = 0.2, -math.log(0.001)  # hazards
_SLIGHTEST, _MOST_PRESSURE = 1e-9, 1000.0
_NONE = 1e-30  # stands for 0 among logs
_settle = partial(settle, tolerance=1e-5)


class PerRecruit:
    """Where only the young are crowded, a recruit's life does not depend on numbers.

    It is solved at a few pressures and interpolated, which leaves just recruits against eggs.
    """

    points = 41  # that a curve can afford

    def __init__(self, kernel: Kernel, references: References) -> None:
        self._density = kernel.density(references).unfished()
        self._kernel, self._young = kernel, kernel.year.young
        self.reaches = [state.reach for state in self._young]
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
        self.most = min(_HARDEST / max(hazards, default=1.0), _MOST_PRESSURE)
        pressures = np.maximum(self.spaced((_NODES + 1) / 2), _SLIGHTEST)
        tables = np.array([self._totals(fished, self._eye, seen)] * len(pressures))
        for node, fished in enumerate(map(self._sparse, pressures[1:]), 1):
            lifetime = lifetime.during(fished.year)
            tables[node] = self._totals(fished, self._eye, lifetime.censuses(one_each))
        tables[:, :, CATCH:] /= pressures[:, None, None, None]  # which makes its log smooth
        logs = np.log(np.maximum(tables, _NONE)).reshape(len(_NODES), -1)
        self._terms = np.linalg.solve(chebvander(_NODES, len(_NODES) - 1), logs)

    def spaced(self, shares: Array, end: float = math.inf) -> Array:
        """Pressures at shares of the way from 0 to `end`, closest where a little matters most."""
        gentle = self.most * _GENTLE / _HARDEST
        return gentle * np.expm1(shares * math.log1p(min(end, self.most) / gentle))

    def tables(self, pressures: Array) -> Array:
        """What one recruit leaves where fish are few, by [pressure, her reach, quantity, reach]."""
        shares = np.log1p(pressures / self.most * _HARDEST / _GENTLE)
        shares /= math.log1p(_HARDEST / _GENTLE)
        logs = chebvander(2 * shares - 1, len(_NODES) - 1) @ self._terms
        tables = np.exp(logs).reshape(len(pressures), len(self._young), -1, len(self._young))
        tables[:, :, CATCH:] *= pressures[:, None, None, None]
        return tables * (logs > math.log(2 * _NONE)).reshape(tables.shape)

    def left_by(self, recruits: Array, pressure: float = 0.0) -> Array:
        """The totals that so many recruits a year sustain, from a row for each case."""
        return self._crowded(np.tensordot(recruits, self.tables(np.array([pressure]))[0], 1))

    def settled(self, pressures: Array) -> Array:
        """The totals at the largest equilibrium, by Newton's method on the logs, from above."""
        tables, nudge = self.tables(pressures), 1e-6
        rooms = [self._density.reaches[reach].capacity or ENDLESS for reach in self.reaches]
        logs, ends = np.log([rooms] * len(pressures)), np.log([FEWEST / 10, ENDLESS])
        for _ in range(200):
            parts = np.exp(logs)[:, :, None, None] * tables[:, :, : SPAWNERS + 1]
            totals = parts.sum(axis=1, keepdims=True)
            cases = np.concatenate([totals, totals + nudge * parts], axis=1)
            born = np.log(self._crowded(cases)[:, :, DAUGHTERS] + 1e-100)
            slopes = (born[:, 1:] - born[:, :1]).swapaxes(1, 2) / nudge - self._eye
            # Below an Allee threshold, this keeps the step going the way that the fish would.
            brake = 2 * np.maximum(slopes.sum(axis=2, keepdims=True), 0) + 1e-6
            step = np.linalg.solve(brake * self._eye - slopes, (born[:, 0] - logs)[..., None])
            before, logs = logs, np.clip(logs + np.clip(step[..., 0], -3, 3), *ends)
            if np.abs(logs - before).max() < 1e-5:
                break
        recruits = np.exp(logs) * (logs > math.log(FEWEST))
        return self._crowded(np.einsum("pr,prqs->pqs", recruits, tables))

    @property
    def _eye(self) -> Array:
        return np.eye(len(self._young))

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
        caught = kernel.chances_of("harvested")
        heavy = {state: chance * self._kilograms[state] for state, chance in caught.items()}
        for quantity, weights in (self._counted | {CATCH: caught, KILOGRAMS: heavy}).items():
            for state in filter(seen.__contains__, weights):
                totals[..., quantity, places[state.reach]] += (seen[state] * weights[state]).sum(
                    axis=-1
                )
        return totals


class Crowded(PerRecruit):
    """Where numbers change a recruit's later life or a mother's eggs, each case is solved anew."""

    points = 15

    def left_by(self, recruits: Array, pressure: float = 0.0) -> Array:
        balance, totals = self._balance(pressure), []
        found: tuple[Unknowns, Array] | None = None
        for row in recruits:
            young = {state[:3]: n for state, n in zip(self._young, row.tolist(), strict=True)}
            start, slopes = found or (next(balance.starts()), None)
            found = _settle(partial(_holding, balance, young), start | young, slopes)
            totals.append(self._at(balance, found and found[0]))
        return np.array(totals)

    def settled(self, pressures: Array) -> Array:
        """The pressures rise, and each starts from the last one's fish."""
        found, totals = None, []
        for balance in map(self._balance, pressures):
            for start in [found] if found else ((start,) for start in balance.starts()):
                if found := _settle(balance.response, *start):
                    break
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


def per_recruit(kernel: Kernel, references: References) -> PerRecruit:
    density = kernel.density(references)
    is_crowded = density.counts({}) or any(own.early for own in density.reaches.values())
    is_own = kernel.p.own_census or "harvest_hazard" in kernel.p.own_rates
    return (Crowded if is_crowded or is_own else PerRecruit)(kernel, references)


def _holding(balance: Balance, young: Unknowns, unknowns: Unknowns) -> Unknowns:
    return balance.response(unknowns) | young
