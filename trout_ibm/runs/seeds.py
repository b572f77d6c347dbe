"""Each replicate's random streams and parameter draw, from the seed and its index alone.

Nothing depends on the number of replicates or on who runs them. Scenarios with one seed share
their years and their draws, key by key, which is what makes paired comparisons sharp.
"""

import threading
import zlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import InputError
from trout_ibm.runs.protocol import Trial
from trout_ibm.scenario.base import Scenario

_FISH, _ENVIRONMENT, _PARAMETERS, _DRAWS_TABLE = range(4)


class Trials:
    """The trials of a scenario, by replicate."""

    def __init__(
        self, scenario: Scenario, stop: threading.Event | None = None, *, in_order: bool = False
    ) -> None:
        self._scenario = scenario
        self._in_order = in_order or scenario.uncertainty.draws.order == "in-order"
        self._nested = scenario.uncertainty.nested
        self._stop = stop or threading.Event()

    def __getitem__(self, replicate: int) -> Trial:
        return Trial(
            replicate,
            self._drawn(replicate // self._nested.per_draw),
            self._seed(replicate, _FISH),
            self._seed(replicate // self._nested.repeats, _ENVIRONMENT),
            self._stop,
            self._row(replicate // self._nested.per_draw),
        )

    def draws(self, replicates: Iterable[int]) -> NDArray[np.intp]:
        """A number for each replicate, the same for those that share a draw or a table's row."""
        draws = np.fromiter(replicates, np.intp) // self._nested.per_draw
        if len(self._scenario.uncertainty.draws.rows) > 1:
            return np.array([self._row(draw) for draw in draws.tolist()])
        return draws - draws.min()

    def check_draws(self, replicates: range) -> None:
        """Refuse a draw that is not a valid scenario now, rather than hours into the run."""
        if self._scenario.uncertainty.drawn_keys:
            for replicate in replicates[:: self._nested.per_draw]:
                drawn = self[replicate].drawn
                try:
                    self._scenario.as_drawn(drawn)
                except InputError as error:
                    raise InputError(
                        f"The draw for replicate {replicate} cannot be used: {error} Mend the "
                        "table of draws, or narrow the distribution with low and high."
                    ) from None

    def _drawn(self, draw: int) -> dict[str, float]:
        uncertainty = self._scenario.uncertainty
        values: dict[str, float] = {}
        for one in uncertainty.parameter:
            seed = self._seed(draw, _PARAMETERS, zlib.crc32(one.key.encode()))
            values |= one.drawn(np.random.default_rng(seed).random(), self._scenario)
        if (row := self._row(draw)) is not None:
            values.update(zip(uncertainty.draws.keys, uncertainty.draws.rows[row], strict=True))
        return values

    def _row(self, draw: int) -> int | None:
        table = self._scenario.uncertainty.draws
        if table.rows and not self._in_order:
            generator = np.random.default_rng(self._seed(draw, _DRAWS_TABLE))
            return int(generator.integers(len(table.rows)))
        return draw % len(table.rows) if table.rows else None

    def _seed(self, *purpose: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._scenario.seed, spawn_key=purpose)
