"""NUTS along the ridge: a warm-up in stages, and then draws until the chains have converged."""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from ipm_reference.states import Array
from trout_ibm.fitting.chains import advance
from trout_ibm.fitting.counts.model.compiled import compiled
from trout_ibm.fitting.counts.model.state_space import Posterior, StateSpace
from trout_ibm.fitting.counts.model.timeline import Traced
from trout_ibm.fitting.counts.problem import Options
from trout_ibm.fitting.counts.sampler.density import Density, Frame
from trout_ibm.fitting.work import Work

_TARGET_ACCEPTANCE, _DEEPEST_TREE = 0.85, 8
_STAGES = (0.15, 0.25, 0.4, 0.2)  # shares of the warm-up. The frame is learnt anew between them.
_FEWEST_SAMPLES, _BLOCK, _MOST_SAMPLES = 300, 100, 3000
_MOST_DIVERGENT, _MOST_HALVINGS = 0.01, 2
_FINE_EVERY, _FINE_SHARE = 10, 0.4  # now and then a fine step, to get into and out of corners


class _Chain(NamedTuple):
    state: Any  # NumPyro's
    step_size: float
    draws: int = 0


class Sampler:
    """Compiled once for a model."""

    def __init__(self, model: StateSpace) -> None:
        self._model, self._density = model, Density(model)
        potential = self._density.potential
        self._begin, self._sample = hmc(potential_fn_gen=lambda frame: partial(potential, frame))
        self._step = compiled(self._stepped)

    def sample(self, options: Options, work: Work) -> Posterior:
        """Chains that often diverge stick in corners, so they begin again with shorter steps."""
        frame, running = self._warm_up(options, work)
        draw, label, halvings = partial(self._draw, frame), "Sampling", 0
        blocks: list[Any] = []
        while True:
            steps = _BLOCK if blocks else options.samples or _FEWEST_SAMPLES
            tick = partial(work.tick, label, steps * options.chains)
            running, new = advance(draw, running, steps=steps, threads=work.threads, tick=tick)
            blocks.append(new)
            found = Posterior.of(self._model, *map(np.hstack, zip(*blocks, strict=True)))
            chains = found.chains
            if options.samples:
                return found
            if chains.divergent > _MOST_DIVERGENT * chains.draws and halvings < _MOST_HALVINGS:
                running = [chain._replace(step_size=chain.step_size / 2) for chain in running]
                label, blocks, halvings = "Sampling", [], halvings + 1
            elif chains.reached or chains.draws >= _MOST_SAMPLES * options.chains:
                return found
            else:
                r_hat = chains.table["r_hat"].max()
                fewest = chains.table[["ess_bulk", "ess_tail"]].min(axis=None)
                label = f"Going on: R-hat {r_hat:.3f}, effective size {fewest:.0f}"

    def _warm_up(self, options: Options, work: Work) -> tuple[Frame, list[_Chain]]:
        rng = np.random.default_rng(options.seed)
        frame, points = self._density.first_frame(options.chains, rng)
        lengths = [max(round(share * options.warmup), 2) for share in _STAGES]
        tick = partial(work.tick, "Warming up", sum(lengths) * options.chains)
        step_size, visited = 0.1, points
        for stage, steps in enumerate(lengths):
            if stage:
                frame = self._density.frame_around(visited, frame, rng)
            tune = partial(self._tune, jax.device_put(frame))
            running = [_Chain(self._start(point, frame, rng), step_size) for point in points]
            running, (path, sizes) = advance(
                tune, running, steps=steps, threads=work.threads, tick=tick
            )
            points, step_size = path[:, -1], math.exp(np.log(sizes[:, steps // 2 :]).mean())
            # The first stage is the chains' way in, so only the next one learns from it.
            fresh = np.concatenate(path[:, steps // 3 if stage == 0 else 0 :])
            visited = fresh if stage < 2 else np.vstack([visited, fresh])
        return jax.device_put(frame), [chain._replace(step_size=step_size) for chain in running]

    def _start(self, point: Array, frame: Frame, rng: np.random.Generator) -> Any:
        state = self._begin(
            ParamInfo(*self._density.start_at(point, frame)),
            0,
            adapt_step_size=False,
            adapt_mass_matrix=False,
            max_tree_depth=_DEEPEST_TREE,
            model_args=(frame,),
            rng_key=jax.random.PRNGKey(rng.integers(2**31)),
        )
        return _firmly_typed(state)

    def _tune(self, frame: Frame, chain: _Chain) -> tuple[_Chain, tuple[Any, ...]]:
        """Robbins and Monro's search for the step size, whose moves shrink as it goes."""
        state, point = self._step(chain.state, chain.step_size, frame)
        excess = float(state.accept_prob) - _TARGET_ACCEPTANCE
        size = chain.step_size * math.exp(2 * excess / (chain.draws + 5) ** 0.6)
        return _Chain(state, size, chain.draws + 1), (point, size)

    def _draw(self, frame: Frame, chain: _Chain) -> tuple[_Chain, tuple[Any, ...]]:
        share = 1 if (chain.draws + 1) % _FINE_EVERY else _FINE_SHARE
        state, point = self._step(chain.state, chain.step_size * share, frame)
        rate = self._model.growth_rate(np.asarray(point)[: self._model.keys])
        drawn = point, rate, state.diverging, state.num_steps
        return _Chain(state, chain.step_size, chain.draws + 1), drawn

    def _stepped(self, state: Any, step_size: Traced, frame: Frame) -> tuple[Any, Traced]:
        state = state._replace(adapt_state=state.adapt_state._replace(step_size=step_size))
        state = self._sample(state, model_args=(frame,))
        return _firmly_typed(state), self._density.point_at(frame, state.z)


def _firmly_typed(state: Any) -> Any:
    """JAX would compile the step again for a state whose numbers are typed more loosely."""
    return jax.tree.map(lambda x: jnp.asarray(x).astype(jnp.asarray(x).dtype), state)
