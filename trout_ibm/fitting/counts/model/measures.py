"""The measures of a projection, at each of its censuses."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from ipm_reference.life.measures import IN_A_STEP, LINGERING, managed, weights
from ipm_reference.life.rates import Conditions
from ipm_reference.life.states import Fish
from ipm_reference.parameters.measures import measures_of
from trout_ibm.fitting.counts.model.latent import Drawn
from trout_ibm.fitting.counts.model.projection import Steps
from trout_ibm.fitting.counts.model.start import Start
from trout_ibm.fitting.counts.model.timeline import Traced, Values


@dataclass(frozen=True)
class Course:
    """A projection from its very start, the burn-in included."""

    start: Start
    steps: Steps
    drawn: Drawn
    now: Conditions  # by step
    v: Values  # by step
    before: Values  # those of the step before the first

    def measure(self, name: str) -> Traced:
        """By census. A measure of a step is 0 at the first. One in _mm is a sum of lengths."""
        states, none = self.steps.year.space.detail.states, np.zeros(len(self.v.periods))
        plain = name.removesuffix("_mm")
        one = LINGERING.get(plain) or measures_of(states)[plain]
        if one.what in IN_A_STEP:
            first, later = 0.0, self._add_up(name, self.steps.seen, self.v)
        elif one.is_of_a_step:
            first, later = 0.0, jnp.ravel(managed(self.v.parameters, self.now, states)[name])
        else:
            first = self._add_up(name, self.start.fish, self.before)
            later = self._add_up(name, self.steps.after, self.v)
        if one.what == "adults" and name == plain:
            lingering = self.start.lingering.items()
            first += sum(n for state, n in lingering if one.origin in ("", state.origin))
            later += self.measure(name.replace("adults", "lingering"))[1:]
        return jnp.append(first, later + none)

    def _add_up(self, name: str, fish: Fish, v: Values) -> Traced:
        space, plain = self.steps.year.space, name.removesuffix("_mm")
        each = weights(plain, v.parameters, space, self.steps.year.hazards)
        if plain != name:
            each = {state: weight * space.grid(state).lengths for state, weight in each.items()}
        return sum((fish[state] * each[state]).sum(axis=-1) for state in each if state in fish)
