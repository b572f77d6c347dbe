"""How the IPM divides length, and growth from bin to bin as banded matrices.

A fish's new length has a normal distribution, truncated to the mesh and scaled to sum to 1, so no
fish is evicted.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from ipm_reference.arrays import Array
from ipm_reference.life.states import Growth, at_any_time
from ipm_reference.parameters import Parameters

PUBLISHED_POINTS = 300
FEW_STREAMS = 6
BAND_SD = 9.0
_NEGLIGIBLE = np.exp(-(BAND_SD**2) / 2)  # of a distribution's peak: 3e-18
_ROUNDING = 1e-13  # of its peak too. A solve leaves out the tails below it, which narrows its band.
_TILE = 64  # old bins


@dataclass(frozen=True, eq=False)
class Mesh:
    """Length bins in mm. All fish in a bin have the rates of its entry in `lengths`."""

    lengths: Array
    edges: Array  # one more than lengths
    published: bool  # the papers' points, which weigh the same although the end bins are half wide
    ceilings: tuple[float, ...] = ()  # maximum legal lengths, which belong to the bin below
    within = None  # its bins are narrow

    def __post_init__(self) -> None:
        self.lengths.flags.writeable = self.edges.flags.writeable = False

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def weights(self) -> Array:
        """What each bin's density is multiplied by."""
        return np.ones(len(self)) if self.published else np.diff(self.edges)

    @staticmethod
    def of(p: Parameters, bin_mm: float | None = None) -> "Mesh":
        """The mesh that `p.ipm` asks for. It serves the history and every later period."""
        longest = p.lengths.max_mm
        if p.ipm.mesh == "published":
            return _published(longest)
        rules = [held.harvest for held in at_any_time(p)]
        limits = {limit for rule in rules for limit in (rule.min_length_mm, rule.max_length_mm)}
        inside = {x for x in limits | {p.lengths.large_mm} if x and x < longest}
        ceilings = inside - {rule.min_length_mm for rule in rules} - {p.lengths.large_mm}
        breaks = (0.0, *sorted(inside), longest)
        return _fine(breaks, bin_mm or bin_width(p), tuple(sorted(ceilings)))

    def bin_of(self, lengths: Array) -> NDArray[np.intp]:
        above = np.searchsorted(self.edges[1:-1], lengths, side="right")
        return above - np.isin(lengths, self.ceilings)

    def share_between(self, shortest: float, longest: float) -> Array:
        return ((self.lengths >= shortest) & (self.lengths <= longest)).astype(float)

    def normal(self, mean: float, variance: float) -> Array:
        logs = (self.lengths - mean) ** 2 / (-2 * variance)
        density = np.exp(np.maximum(logs - logs.max(), -(BAND_SD**2)))
        density *= (density > _NEGLIGIBLE) * self.weights
        return density / density.sum()

    def growth_from(self, old: "Mesh", growth: Growth) -> Any:
        """That of an average year is shared by all kernels that have it."""
        if growth.more is not None or growth.usual != (growth.gain, growth.kept):
            return _block(self, growth)
        return (_remember_small if len(self) <= 1000 else _remember_large)(self, growth)


def bin_width(p: Parameters) -> float:
    """The work grows with the square of the number of streams, so many of them get wider bins."""
    if len(p.stream) <= FEW_STREAMS:
        return p.ipm.bin_mm
    wider = p.ipm.bin_mm * len(p.stream) / FEW_STREAMS
    return widest_bin(p, min(wider, *(width for x in p.streams for width in _logits(x))), sds=1.25)


def widest_bin(p: Parameters, at_most: float, sds: float = 0.5) -> float:
    """A bin that saves time where many solves are needed, and still resolves a year's growth."""
    variances = p.growth.lake.variance, *(own.growth.river.variance for own in p.streams or [p])
    return max(p.ipm.bin_mm, min(at_most, sds * math.sqrt(min(variances))))


def _logits(p: Parameters) -> list[float]:
    """The lengths over which each chance by length rises by one logit."""
    smolting, maturation = p.smolting, p.maturation
    return [
        smolting.length_sd_mm / (abs(smolting.slope) or 1e-9),
        maturation.length_sd_mm / (abs(maturation.slope_wild) or 1e-9),
        p.residents.width_mm / (2 * math.log(19)),
    ]


@lru_cache(maxsize=16)
def _published(longest: float) -> Mesh:
    points = np.linspace(0, longest, PUBLISHED_POINTS)
    return Mesh(points, np.r_[0, (points[:-1] + points[1:]) / 2, longest], published=True)


@lru_cache(maxsize=64)
def _fine(breaks: tuple[float, ...], widest: float, ceilings: tuple[float, ...]) -> Mesh:
    stretches = [
        np.linspace(low, high, math.ceil((high - low) / widest), endpoint=False)
        for low, high in pairwise(breaks)
    ]
    edges = np.concatenate([*stretches, breaks[-1:]])
    return Mesh((edges[:-1] + edges[1:]) / 2, edges, published=False, ceilings=ceilings)


class Tile(NamedTuple):
    """A stretch of a band. It is dense, which makes its products several times quicker."""

    old: slice
    new: slice
    shares: Array  # by [old bin, new bin]


class Block:
    """A growth step from old lengths to new ones, built when first needed."""

    def __init__(self, build: Callable[[], Iterable[Tile]]) -> None:
        self._build, self._next = build, dict[Block, Block]()

    @cached_property
    def tiles(self) -> list[Tile]:
        return list(self._build())

    def forward(self, fish: Array) -> Array:
        """Where fish end up."""
        after = np.zeros(fish.shape)
        for old, new, shares in self.tiles:
            after[..., new] += fish[..., old] @ shares
        return after

    def backward(self, values: Array) -> Array:
        """The mean of `values` at the new length, by old length."""
        return np.concatenate([values[..., new] @ shares.T for _, new, shares in self.tiles], -1)

    def then(self, other: "Block") -> "Block":
        """This step and the other, as one. Only the last is kept."""
        if (both := self._next.get(other)) is None:
            both = Block(partial(other._after, self.tiles))
            self._next = {other: both}
        return both

    @cached_property
    def band(self) -> tuple[Array, int, int]:
        """Its entries by [old bin, bins gained], both reversed, and the most lost and gained."""
        kept, lost, gained = [], 0, 0
        for old, new, shares in self.tiles:
            kept.append(shares > _ROUNDING * shares.max(axis=1, keepdims=True))
            first, last = kept[-1].argmax(1), shares.shape[1] - 1 - kept[-1][:, ::-1].argmax(1)
            own = np.arange(old.start, old.stop) - new.start
            lost, gained = max(lost, (own - first).max()), max(gained, (last - own).max())
        bins, width = old.stop, lost + gained + 1
        band = np.zeros((bins, width))
        skewed = as_strided(band[:, gained:], (bins, bins), (8 * (width - 1), 8))[::-1, ::-1]
        for (old, new, shares), where in zip(self.tiles, kept, strict=True):
            skewed[old, new][where] = shares[where]
        return band, lost, gained

    def _after(self, earlier: list[Tile]) -> Iterator[Tile]:
        for old, new, shares in earlier:
            fish = np.zeros((len(shares), earlier[-1].old.stop))
            fish[:, new] = shares
            yield Tile(old, slice(0, None), self.forward(fish))


def _block(mesh: Mesh, growth: Growth) -> Block:
    return Block(partial(_spread, mesh, growth))


# Few are kept, and fewer of the largest: a block takes 2 MB on 650 bins.
_remember_small, _remember_large = lru_cache(maxsize=32)(_block), lru_cache(maxsize=8)(_block)


def _spread(mesh: Mesh, growth: Growth) -> Iterator[Tile]:
    """The midpoint rule, which adds no variance of its own as integrating over bins would."""
    lengths, bins, means = mesh.lengths, np.arange(len(mesh)), growth.means(mesh.lengths)
    likeliest = np.clip(means, lengths[0] if growth.shrinks else lengths, lengths[-1])
    reach = BAND_SD * growth.variance**0.5
    first, last = np.searchsorted(lengths, [likeliest - reach, likeliest + reach])
    # The papers' fish always leave their point, unless it is the last.
    lowest = np.minimum(bins + 1, len(mesh) - 1) if mesh.published else bins
    for start in bins[::_TILE]:
        old = slice(start, min(start + _TILE, len(mesh)))
        new = slice(max(first[old].min() - 1, 0), last[old].max() + 1)
        logs = (lengths[new] - means[old, None]) ** 2 * (-0.5 / growth.variance)
        if not growth.shrinks:
            logs[bins[new] < lowest[old, None]] = -np.inf
        logs -= logs.max(axis=1, keepdims=True)  # so that no row underflows whole
        shares = np.exp(logs) * mesh.weights[new]
        if not (growth.shrinks or mesh.published):
            shares[bins[new] == bins[old, None]] /= 2  # the half of her own bin that lies above her
        yield Tile(old, new, shares / shares.sum(axis=1, keepdims=True))
