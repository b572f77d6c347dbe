"""Stages that are assigned from lengths, and samples that are scaled."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ipm_reference as ipm
import trout_ibm
from ipm_reference.parameters import STAGES, InputError
from ipm_reference.parameters.stages import PUBLISHED
from trout_ibm.trout.keys.survey import PLACES, in_whole_fish

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=40)


@pytest.fixture(scope="module")
def start(write):
    def read(text, base="hunder", **options):
        keys = {"state": "file", "file": str(write(text)), **options}
        return trout_ibm.load(base, {"start": keys, "ipm.bin_mm": 10}).start

    return read


def by_stage(fish):
    return np.bincount([STAGES.index(one) for one in fish.stages], fish.counts, len(STAGES))


@pytest.mark.parametrize("place", ["lake", "ladder", "river", "anywhere"])
def test_stages_follow_the_models_shares_at_that_length_and_place(start, place):
    fish = start("length_mm,origin\n" + "645,stocked\n" * 200, caught_in=place)
    model = ipm.historical_equilibrium(trout_ibm.load("hunder", {"ipm.bin_mm": 10}))
    shares = model.females[1, :, model.mesh.bin_of(645)] * [*map(PLACES[place], PUBLISHED.stages)]
    np.testing.assert_allclose(by_stage(fish), 200 * shares / shares.sum(), atol=1)
    assert "not observed, but assigned by length" in " ".join(fish.notes)


def test_a_rows_own_stage_or_place_holds(start):
    text = "length_mm,stage\n70,parr\n700,resting\n300,\n420,ladder\n"
    fish = start(text, caught_in="lake")
    assert fish.stages[0].startswith("juveniles")
    assert fish.stages[1:] == ("resting", "subadults", "first_spawners_above")


def test_a_river_without_a_dam_or_an_equilibrium(start):
    assert start("length_mm\n85\n", "scorff-salmon", caught_in="river").stages == (
        "juveniles_below",
    )
    with pytest.raises(InputError, match="has no fish here"):
        start("length_mm\n600\n", "scorff-salmon", caught_in="ladder")
    fish = start("length_mm,origin\n300,stocked\n", "unstocked-river", caught_in="lake")
    assert (fish.stages, fish.origins) == (("subadults",), ("stocked",))


def test_a_fish_far_too_short_for_the_place_is_refused(start):
    with pytest.raises(InputError, match=r"row 3.*far too short for where it was caught"):
        start("length_mm\n600\n150\n", caught_in="ladder")


@SEEDED
@given(st.lists(st.integers(1, 50), min_size=1, max_size=6), st.integers(1, 100_000))
def test_a_scaled_sample_has_the_total_and_keeps_its_make_up(start, counts, total):
    rows = "".join(f"{700 - i},resting,{count}\n" for i, count in enumerate(counts))
    fish = start("length_mm,stage,count\n" + rows, scale_to=total)
    assert sum(fish.counts) == total
    scaled = dict(zip(fish.lengths_mm, fish.counts, strict=True))
    for i, count in enumerate(counts):
        assert abs(scaled.get(700 - i, 0) - count * total / sum(counts)) <= 1


@SEEDED
@given(st.integers(0, 10**6))
def test_whole_fish_add_up_and_never_take_an_impossible_stage(seed):
    rng = np.random.default_rng(seed)
    counts, weights = rng.integers(1, 4, 300), rng.random((300, 8)) * (rng.random(8) < 0.6)
    weights[:, 0] += 0.1
    chances = weights / weights.sum(axis=1, keepdims=True)
    fish = in_whole_fish(counts, chances)
    assert (fish.sum(axis=1) == counts).all()
    assert not fish[chances == 0].any()
    np.testing.assert_allclose(fish.sum(axis=0), counts @ chances, atol=2)
