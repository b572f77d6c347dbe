"""The measures of a projection, at each of its censuses."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np

from ipm_reference.life.measures import (
    AT_A_CENSUS,
    IN_A_STEP,
    Worth,
    chances_of,
    managed,
    split_origin,
)
from ipm_reference.life.rates import Conditions
from ipm_reference.year import Fish, Year, add
from trout_ibm.fitting.counts.model.bins import Bins, Waters
from trout_ibm.fitting.counts.model.growth import Grid
from trout_ibm.fitting.counts.model.projection import parameters
from trout_ibm.fitting.counts.model.timeline import Traced, Values


@dataclass(frozen=True)
class Course:
    """A projection from its very start, the burn-in included."""

    fish: Fish  # by census
    lingering: Fish  # at the first census, beside the resting fish of each origin
    seen: Fish  # by step
    year: Year  # by step
    now: Conditions  # by step
    effects: Traced  # [step, rate], in SDs
    v: Values  # by step
    by_census: Values  # those of the step that ended at it
    waters: Waters
    _befallen: dict[str, Fish] = field(default_factory=dict)  # by event

    def measure(self, name: str) -> Traced:
        """By census. A measure of a step is 0 at the first."""
        origins, counted = split_origin(name)
        if counted not in AT_A_CENSUS:
            return jnp.pad(self._in_steps(origins, counted) + np.zeros(len(self.effects)), (1, 0))
        states, worth = AT_A_CENSUS[counted]
        fish = {state: self.fish[state] for state in states if state in self.fish}
        found = self._add_up(fish, origins, worth, self.by_census) + np.zeros(len(self.effects) + 1)
        if counted != "adults":
            return found
        first = sum(n for state, n in self.lingering.items() if state.origin in origins)
        return found + self.measure(name.replace("adults", "lingering")).at[0].set(first)

    def _in_steps(self, origins: Sequence[str], counted: str) -> Traced:
        if counted not in IN_A_STEP:
            return jnp.ravel(managed(parameters(self.v), self.now)[counted])
        event, worth = IN_A_STEP[counted]
        if event not in self._befallen:
            chances = chances_of(event, self.year.hazards).items()
            self._befallen[event] = {
                one: self.seen[one] * x for one, x in chances if one in self.seen
            }
        return self._add_up(self._befallen[event], origins, worth, self.v)

    def _add_up(self, fish: Fish, origins: Sequence[str], worth: Worth, v: Values) -> Traced:
        by_bins: dict[Bins, Traced] = {}
        for state in (state for state in fish if state.origin in origins):
            add(by_bins, self.waters.of(state), fish[state])
        p = parameters(v)
        return sum((n * worth(p, Grid(bins))).sum(axis=-1) for bins, n in by_bins.items())
