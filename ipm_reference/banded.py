"""Growth as banded matrices, and the loops that fish make through them.

A fish's new length has a normal distribution, truncated to the mesh and scaled to sum to 1, so no
fish is evicted.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ipm_reference.arrays import Array
from ipm_reference.life.space import Growth
from ipm_reference.mesh import Mesh

BAND_SD = 9.0
_NEGLIGIBLE = np.exp(-(BAND_SD**2) / 2)  # of a distribution's peak: 3e-18
_TILE = 64  # old bins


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
        """Its entries by [old bin, bins gained], and the most bins that are lost and gained."""
        entries = []
        for old, new, shares in self.tiles:
            kept = shares > 1e-16 * shares.max(axis=1, keepdims=True)  # others are lost in rounding
            row, column = kept.nonzero()
            entries.append((row + old.start, column - row + (new.start - old.start), shares[kept]))
        bins, gain, shares = map(np.concatenate, zip(*entries, strict=True))
        lost, gained = max(-int(gain.min()), 0), max(int(gain.max()), 0)
        band = np.zeros((bins[-1] + 1, lost + gained + 1))
        band[bins, lost + gain] = shares
        return band, lost, gained

    def _after(self, earlier: list[Tile]) -> Iterator[Tile]:
        for old, new, shares in earlier:
            fish = np.zeros((len(shares), earlier[-1].old.stop))
            fish[:, new] = shares
            after = self.forward(fish)
            reached = np.flatnonzero(after.max(axis=0) > _NEGLIGIBLE**2)
            new = slice(reached[0], reached[-1] + 1)
            yield Tile(old, new, after[:, new])


class Way(NamedTuple):
    """From one of a loop's states to another, or to itself."""

    source: int
    target: int
    chance: Array
    growth: Block


class Loop:
    """States that a fish may come back to. It sums her visits to them.

    Bin by bin the states take turns, which keeps the matrix banded.
    """

    def __init__(self, ways: Sequence[Way], states: int) -> None:
        bands = [way.growth.band for way in ways]
        upper = states * (max(lost for _, lost, _ in bands) + 1) - 1
        lower = states * (max(gained for _, _, gained in bands) + 1) - 1
        bins = len(bands[0][0])
        matrix = np.zeros((states * bins, 2 * lower + upper + 1))  # as LAPACK has it, transposed
        staying = np.zeros((states, bins))
        for (source, target, chance, _), (band, lost, gained) in zip(ways, bands, strict=True):
            middle = lower + upper + target - source
            own = slice(middle - states * lost, middle + states * gained + 1, states)
            # With one way there is nothing to add to, which saves a pass over a large array.
            entries, minus = matrix[source::states, own], -np.reshape(chance, (-1, 1))
            if len(ways) == 1:
                np.multiply(band, minus, out=entries)
            else:
                entries += band * minus
            staying[source] += chance
        matrix[:, lower + upper] += 1
        self._widths = lower, upper
        self._lu, self._pivots, singular = lapack.dgbtrf(matrix.T, lower, upper, overwrite_ab=True)
        self.converges = bool(staying.max() < 1 - 1e-9)
        if not (self.converges or singular):
            visits = np.array(self.solve([np.ones(bins)] * states))
            self.converges = bool(visits.min() > 0 and visits.max() < np.inf)

    def solve(self, by_state: Sequence[Array], *, transposed: bool = False) -> list[Array]:
        """The visits of the fish that enter each state, or the value of a reward for each visit."""
        n, known = len(by_state), by_state[0]
        if n > 1:
            known = np.stack(np.broadcast_arrays(*by_state), axis=-1)
            known = known.reshape(*known.shape[:-2], -1)
        found = lapack.dgbtrs(self._lu, *self._widths, known.T, self._pivots, trans=transposed)[0].T
        return [found[..., state::n] for state in range(n)]


class Bins(NamedTuple):
    """A mesh, as the rates need it."""

    mesh: Mesh
    within: None = None

    @property
    def lengths(self) -> Array:
        return self.mesh.lengths

    def share_between(self, shortest: float, longest: float) -> Array:
        return ((self.lengths >= shortest) & (self.lengths <= longest)).astype(float)

    def normal(self, mean: float, variance: float) -> Array:
        logs = (self.lengths - mean) ** 2 / (-2 * variance)
        density = np.exp(np.maximum(logs - logs.max(), -(BAND_SD**2)))
        density *= (density > _NEGLIGIBLE) * self.mesh.weights
        return density / density.sum()

    def growth_from(self, old: "Bins", growth: Growth) -> Block:
        """That of an average year is shared by all kernels that have it."""
        if growth.more is not None or growth.usual != (growth.gain, growth.kept):
            return _block(self.mesh, growth)
        return (_remember_small if len(self.mesh) <= 1000 else _remember_large)(self.mesh, growth)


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
