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
from trout_ibm.engine.seeds import Key, for_numpy
from trout_ibm.runs.protocol import Trial
from trout_ibm.scenario.base import Scenario

_FISH, _ENVIRONMENT, _PARAMETERS, _DRAWS_TABLE = range(4)


class Trials:
    """The trials of a scenario, by replicate."""

    def __init__(
        self, scenario: Scenario, stop: threading.Event | None = None, *, in_order: bool = False
    ) -> None:
        self._scenario, self._seed = scenario, scenario.seed
        self._nested, self._table = scenario.uncertainty.nested, scenario.uncertainty.draws
        self._in_order = in_order or self._table.order == "in-order"
        self._stop = stop or threading.Event()

    def __getitem__(self, replicate: int) -> Trial:
        draw, drawn = replicate // self._nested.per_draw, dict[str, float]()
        for one in self._scenario.uncertainty.parameter:
            luck = self._generator(draw, _PARAMETERS, zlib.crc32(one.key.encode()))
            drawn |= one.drawn(luck.random(), self._scenario)
        if (row := self._row(draw)) is not None:
            drawn.update(zip(self._table.keys, self._table.rows[row], strict=True))
        years = Key(self._seed, (replicate // self._nested.repeats, _ENVIRONMENT))
        return Trial(replicate, drawn, Key(self._seed, (replicate, _FISH)), years, self._stop, row)

    def draws(self, replicates: Iterable[int]) -> NDArray[np.intp]:
        """A number for each replicate, the same for those that share a draw or a table's row."""
        draws = np.fromiter(replicates, np.intp) // self._nested.per_draw
        if len(self._table.rows) > 1:
            return np.array([self._row(draw) for draw in draws.tolist()])
        return draws - draws.min()

    def check_draws(self, replicates: range) -> None:
        """Refuse a draw that is not a valid scenario now, rather than hours into the run."""
        uncertainty, checked = self._scenario.uncertainty, set[int | None]()
        for replicate in replicates[:: self._nested.per_draw] if uncertainty.drawn_keys else ():
            trial = self[replicate]
            if uncertainty.parameter or trial.row not in checked:
                checked.add(trial.row)
                try:
                    self._scenario.as_drawn(trial.drawn)
                except InputError as error:
                    raise InputError(
                        f"The draw for replicate {replicate} cannot be used: {error} Mend the "
                        "table of draws, or narrow the distribution with low and high."
                    ) from None

    def _row(self, draw: int) -> int | None:
        if not (rows := len(self._table.rows)):
            return None
        if self._in_order:
            return draw % rows
        return int(self._generator(draw, _DRAWS_TABLE).integers(rows))

    def _generator(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng(for_numpy(Key(self._seed, purpose)))
