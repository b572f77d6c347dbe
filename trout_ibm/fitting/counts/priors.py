"""The fitted keys and their priors.

Each is sampled as a normal score: how many SDs of a standard normal have the same share of the
prior below them. So every prior looks alike to the sampler, and has no edge to run into.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from ipm_reference.parameters import InputError
from ipm_reference.states import Array
from trout_ibm.scenario.uncertainty import Uncertain
from trout_ibm.trout.keys.scenario import TroutScenario

_SCORES = np.linspace(-6, 6, 121)
_REACHES = (6, 5, 4, 3)  # a prior is cut off at the furthest of these that its key allows
_INDEX_SD = 3.0  # of the log of an index's factor: 95% of it spans five orders of magnitude


@dataclass(frozen=True)
class Priors:
    """Independent priors, as cubic curves from normal scores to values."""

    entries: tuple[Uncertain, ...]
    cubics: Array  # [key, interval, power]
    reach: Array  # [key, lowest or highest score]
    ratios: dict[str, tuple[int, float]]  # by key that is set: whose multiple it is, and which

    @classmethod
    def of(cls, scenario: TroutScenario) -> Self:
        entries = (*scenario.uncertainty.parameter, *_index_factors(scenario))
        ratios = {
            name: (position, ratio)
            for position, one in enumerate(entries)
            for name, ratio in one.setting(1.0, scenario).items()
        }
        curves = [
            PchipInterpolator(_SCORES, [one.quantile(share) for share in ndtr(_SCORES)]).c.T
            for one in entries
        ]
        reach = [[_reach(scenario, one, side) for side in (-1, 1)] for one in entries]
        shape = (len(entries), len(_SCORES) - 1, 4)
        return cls(entries, np.reshape(curves, shape), np.reshape(reach, (-1, 2)), ratios)

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def keys(self) -> list[str]:
        return [one.key for one in self.entries]

    @property
    def medians(self) -> Array:
        return self.values(np.zeros(len(self)))

    def values(self, scores: Any) -> Any:
        """The keys' values. The last axis of `scores` runs over the keys."""
        xp = scores.__array_namespace__()  # NumPy or JAX
        scores = xp.clip(scores, *self.reach.T)
        place = (scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
        interval = xp.minimum(place.astype(int), len(_SCORES) - 2)
        cubic = xp.asarray(self.cubics)[np.arange(len(self)), interval]
        x = scores - xp.asarray(_SCORES)[interval]
        return ((cubic[..., 0] * x + cubic[..., 1]) * x + cubic[..., 2]) * x + cubic[..., 3]

    def setting(self, values: Array) -> dict[str, float]:
        """All the keys that these values set."""
        return {name: float(values[i] * ratio) for name, (i, ratio) in self.ratios.items()}


def _index_factors(scenario: TroutScenario) -> Iterator[Uncertain]:
    for number, one in enumerate(scenario.observed, start=1):
        name = f"observed[{number}].factor"
        if one.index and name not in scenario.uncertainty.drawn_keys:
            yield Uncertain(key=name, distribution="lognormal", median=one.factor, sd=_INDEX_SD)


def _reach(scenario: TroutScenario, one: Uncertain, side: int) -> int:
    for score in _REACHES:
        try:
            scenario.unjudged().replace(one.setting(one.quantile(ndtr(side * score)), scenario))
        except InputError as error:
            refusal = error
        else:
            return side * score
    raise InputError(
        f"The prior of {one.key} gives values that it cannot have: {refusal} "
        f"Narrow the prior, or cut it off with {'high' if side > 0 else 'low'}.",
        "uncertainty",
    )
