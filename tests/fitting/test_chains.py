"""What both fits share: stepping chains, and judging them."""

import _thread
import itertools
import signal

import numpy as np
import pytest
from scipy.signal import lfilter

from trout_ibm.report.words import Words

chains = pytest.importorskip("trout_ibm.fitting.chains")


def test_each_chain_keeps_its_place():
    draws = chains.advance(lambda n: (n + 1, n), [0, 10, 20], steps=2, threads=2, tick=lambda: None)
    assert draws.tolist() == [[0, 1], [10, 11], [20, 21]]


def test_ctrl_c_stops_the_chains(request):
    """Like Windows, `interrupt_main` cannot break into a wait that has no end."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    ticks = itertools.count()

    def tick():
        if next(ticks) == 5:
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt):
        chains.advance(lambda n: (n, n), [0, 0], steps=10**6, threads=2, tick=tick)
    assert next(ticks) < 10**6


def test_the_effective_size_of_an_autoregression():
    """Each draw is worth (1 - 0.6) / (1 + 0.6). The estimate has an SD of about 5%."""
    draws = lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=(4, 5000)))
    found = chains.Convergence.of({"x": np.exp(draws)})
    assert found.table.loc[0, "ess_bulk"] == pytest.approx(draws.size / 4, rel=0.15)
    assert found.reached


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x + np.c_[[0, 0, 0, 0.6]],
        lambda x: x * np.c_[[1, 1, 1, 2.5]],
        lambda x: x + np.linspace(0, 1.5, x.shape[1]),
        lambda x: 0 * x,
    ],
    ids=["apart", "wider", "drifting", "stuck"],
)
def test_chains_that_have_not_converged_are_named(spoil):
    draws = np.random.default_rng(1).normal(size=(4, 500))
    found = chains.Convergence.of({"good": draws, "bad": spoil(draws)})
    (said,) = Words("fitting/words.jinja").each("doubts_of", found)
    assert "NOT converged: R-hat is above 1.01 for 1 of 2 parameters" in said
