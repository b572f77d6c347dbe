"""The analysis follows from any table, not only from the trout's."""

from itertools import product

import numpy as np
import pytest

import ipm_reference as ipm
from ipm_reference import lifetime, year
from ipm_reference.eigen import dominant_eigenvalue
from ipm_reference.life import cycle
from ipm_reference.life.cycle import Brood, Hazards, Transition
from ipm_reference.life.states import State

STRAYING = 0.1


@pytest.fixture
def streams(monkeypatch, hunder):
    """Makes a river of many streams, whose fish smolt by age and go home unless they stray."""

    def at(stage, *streams):
        return State("wild", stage, str(streams))

    def make(n):
        young, pairs = ("age_1", "age_2", "at_sea"), list(product(range(n), repeat=2))
        census = [at(stage, home) for home in range(n) for stage in young]
        census = dict.fromkeys(census + [at("spawners", *pair) for pair in pairs])

        def transitions(r):
            for home in range(n):
                one, two, at_sea = (at(stage, home) for stage in young)
                yield Transition(one, two, 0.7, r.river_growth)
                yield Transition(one, at_sea, 0.3, r.immature_growth)
                yield Transition(two, at_sea, 1.0, r.immature_growth)
                yield Transition(at_sea, at_sea, 0.4, r.immature_growth)
                yield Transition(at_sea, at("run", home), 0.6, r.growth_to_spawn)
            for home, stream in pairs:
                run, spawners = at("run", home), at("spawners", home, stream)
                chance = 1 - STRAYING if stream == home else STRAYING / (n - 1)
                yield Transition(run, spawners, chance)
                yield Transition(spawners, run, 1.0, r.growth_to_spawn)

        def hazards(r):
            yield from ((state, Hazards("", np.log(2))) for state in census)
            yield from ((at("run", home), Hazards()) for home in range(n))

        def broods(r, origins):
            eggs = np.full(len(r.lake.lengths), 20.0)
            for home, stream in pairs:
                brood = Brood(at("age_1", stream), eggs, 0, 1, 0, r.recruit_lengths, 1)
                yield at("spawners", home, stream), brood

        for function in (transitions, hazards, broods):
            monkeypatch.setattr(cycle, function.__name__, function)
        for module in (year, lifetime):
            monkeypatch.setattr(module, "CENSUS", census)
        return ipm.Kernel.of(hunder.replace({"ipm.bin_mm": 20}))

    return make


def test_identical_streams_with_ages_grow_like_their_leslie_matrix(streams):
    leslie = [[0, 0, 0, 20], [0.35, 0, 0, 0], [0.15, 0.5, 0.2, 0], [0, 0, 0.3, 0.5]]
    expected = np.abs(np.linalg.eigvals(leslie)).max()
    assert dominant_eigenvalue(streams(3)) == pytest.approx(expected)


def test_every_fish_of_the_table_goes_somewhere(coarse):
    skipping = {"cycle": "yearly", "spawn_next_year": 0.4, "spawn_after_rest": 0.7}
    links = ipm.Kernel.of(coarse.replace({"adults": skipping})).year.links
    for state in {source for link in links for source in link.chances}:
        np.testing.assert_allclose(sum(link.chances.get(state, 0) for link in links), 1)
