"""The measures of a projection, at each of its censuses."""

from collections.abc import Mapping
from dataclasses import dataclass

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
from ipm_reference.life.states import State
from ipm_reference.year import Fish, Year
from trout_ibm.fitting.counts.bins import Waters
from trout_ibm.fitting.counts.growth import Grid
from trout_ibm.fitting.counts.projection import parameters
from trout_ibm.fitting.counts.timeline import Traced, Values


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

    def measure(self, name: str) -> Traced:
        """By census. A measure of a step is 0 at the first."""
        (origins, counted), steps = split_origin(name), len(self.effects)

        def add_up(fish: Fish, chances: Mapping[State, Traced], worth: Worth, v: Values) -> Traced:
            p = parameters(v)
            return sum(
                (fish[state] * (chance * worth(p, Grid(self.waters.of(state))))).sum(axis=-1)
                for state, chance in chances.items()
                if state in fish and state.origin in origins
            )

        def in_steps(counted: str) -> Traced:
            if counted not in IN_A_STEP:
                found = jnp.ravel(managed(parameters(self.v), self.now)[counted])
            else:
                event, worth = IN_A_STEP[counted]
                found = add_up(self.seen, chances_of(event, self.year.hazards), worth, self.v)
            return jnp.pad(found + np.zeros(steps), (1, 0))

        if counted not in AT_A_CENSUS:
            return in_steps(counted)
        states, worth = AT_A_CENSUS[counted]
        found = add_up(self.fish, dict.fromkeys(states, 1.0), worth, self.by_census)
        if counted != "adults":
            return found + np.zeros(steps + 1)
        first = sum(n for state, n in self.lingering.items() if state.origin in origins)
        return found + in_steps("lingering").at[0].set(first)
