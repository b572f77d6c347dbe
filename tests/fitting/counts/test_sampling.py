"""What the sampler does about divergent draws, on made-up chains."""

from types import SimpleNamespace

import numpy as np
import pytest

from trout_ibm.fitting.counts.problem import Options
from trout_ibm.fitting.counts.sampler import nuts
from trout_ibm.fitting.work import Work


class Cornered(nuts.Sampler):
    """Every tenth draw diverges while the step is over `safe`."""

    def __init__(self, safe):
        self.safe, self.sizes, self.rng = safe, [], np.random.default_rng(1)
        self._model = SimpleNamespace(process=SimpleNamespace(priors=SimpleNamespace(keys=["s"])))

    def _warm_up(self, options, work):
        return None, [nuts._Chain(None, 1.0)] * options.chains

    def _draw(self, frame, chain):
        self.sizes.append(chain.step_size)
        diverged, point = chain.draws % 10 == 0 and chain.step_size > self.safe, self.rng.random(1)
        return chain._replace(draws=chain.draws + 1), (point, point[0], diverged, 1)


@pytest.mark.parametrize(
    ("safe", "samples", "sizes", "diverges"),
    [
        (1, None, [1], False),
        (0.5, None, [1, 0.5], False),
        (0.1, None, [1, 0.5, 0.25], True),
        (0.5, 300, [1], True),
    ],
)
def test_chains_that_often_diverge_begin_again_with_shorter_steps(safe, samples, sizes, diverges):
    sampler = Cornered(safe)
    chains = sampler.sample(Options(samples=samples), Work(threads=1)).chains
    assert list(dict.fromkeys(sampler.sizes)) == sizes
    assert chains.divergent == (chains.draws // 10 if diverges else 0)
