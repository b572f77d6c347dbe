"""What a seed fixes, and what parameter draws do."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ipm_reference as ipm
import trout_ibm
from trout_ibm import InputError, load
from trout_ibm.runs.protocol import simulator_of
from trout_ibm.runs.results import split_variance
from trout_ibm.runs.seeds import Trials
from trout_ibm.trout.outlook import Outlook

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

KEY = "recruitment.early_survival"
BUSY = {"years": 8, "start.burn_in_years": 2, "variation.year_effects": True}
same = pd.testing.assert_frame_equal


def run(scenario, **options):
    return trout_ibm.run(scenario, progress=False, **options)


def test_threads_change_nothing():
    scenario = load("uncertainty", BUSY | {"replicates": 12})
    same(run(scenario, threads=1).trajectories, run(scenario, threads=5).trajectories)


def test_the_first_10_of_100_equal_a_run_of_10_and_one_can_be_rerun(small):
    hundred = run(small(BUSY | {"replicates": 100})).trajectories
    same(run(small(BUSY | {"replicates": 10})).trajectories, hundred.head(10 * 9))
    one = run(small(BUSY | {"replicates": 100, "census.years": [8]}), replicate=57)
    same(one.trajectories, hundred.query("replicate == 57").reset_index(drop=True))
    assert len(one.census) == one.trajectories["total"].iloc[-1] > 0


RULE = {"measure": "spawners", "below": 3, "stocking": {"smolts_below_dam": 40}}


@pytest.mark.parametrize(
    ("keys", "at_once"),
    [
        ({"start.burn_in_years": 2, "start.females": 5000}, True),
        ({"rule": [RULE], "monitoring.cv": 0.3}, True),
        ({"max_fish": 1000, "start.females": 450, "recruitment.early_survival": 0.1}, False),
    ],
    ids=["burn-in", "a rule that stocks", "some pass max_fish"],
)
def test_replicates_are_the_same_in_one_call_as_alone(small, keys, at_once):
    simulator = simulator_of(scenario := small(keys))
    trials = [Trials(scenario)[replicate] for replicate in range(10, 50)]
    alone, simulator.run = [*map(simulator.run, trials)], Mock(wraps=simulator.run)
    for one, other in zip(alone, simulator.run_all(trials), strict=True):
        rows = np.pad(other.censuses, [(0, len(one.censuses) - len(other.censuses)), (0, 0)])
        np.testing.assert_equal((rows, other.tables), (one.censuses, one.tables))
    assert simulator.run.call_count == 0 if at_once else 0 < simulator.run.call_count < len(trials)


def test_seeds_1_and_2_share_no_replicate(small):
    runs = [run(small({"seed": seed, "replicates": 200})).trajectories for seed in (1, 2)]
    lives = [tuple(life) for rows in runs for _, life in rows.groupby("replicate")["total"]]
    assert len(set(lives)) == 400


@pytest.mark.parametrize(
    "neutral",
    [
        {"density.early": {"form": "proportional", "strength": 0}},
        {"density.juvenile": {"form": "proportional", "strength": 0}},
        {"density.reference.large": 5, "harvest.effort_response": 0},
        {"density.allee.half_spawners": 0, "recruitment.overdispersion": 0},
        {"harvest": {"quota": 1e9, "release_mortality": 0.5, "min_length_mm": 0}},
        {"change": [{"year": 2, "harvest": {"intensity": 1}}]},
        {"catastrophe": [{"chance": 0, "hazard": 5, "stages": ["spawners"]}]},
        {"catastrophe": [{"chance": 1, "hazard": 0, "stages": ["spawners"]}]},
        {"discharge": {"series_years": [1, 2], "series_summer": [0, 0], "series_autumn": [0, 0]}},
        {"uncertainty.parameter": [{"key": KEY, "low": 0.082, "high": 0.082}]},
        {"variation.individual_growth": True}
        | {f"growth.{place}.individual_variance": 0 for place in ("river", "lake")},
        {"census.years": [0, 2]},
        {"ipm.mesh": "published"},
    ],
    ids=lambda neutral: next(iter(neutral)),
)
def test_a_neutral_value_equals_leaving_the_feature_out(neutral):
    plain = load("hunder", BUSY | {"replicates": 2})
    same(run(plain.replace(neutral)).trajectories, run(plain).trajectories)


def test_scenarios_share_their_draws_key_by_key():
    one = {"key": KEY, "low": 0.05, "high": 0.1}
    other = {"key": "harvest.intensity", "low": 0, "high": 1}
    alone = Trials(load("slot", {"uncertainty.parameter": [one]}))
    among = Trials(load("hunder", {"uncertainty.parameter": [other, one], "replicates": 9}))
    assert alone[7].drawn[KEY] == among[7].drawn[KEY] != among[8].drawn[KEY]


@pytest.mark.parametrize(
    ("arguments", "law"),
    [
        ({"low": 0.2, "high": 0.6}, stats.uniform(0.2, 0.4)),
        ({"distribution": "triangular", "low": 0, "mode": 1, "high": 4}, stats.triang(0.25, 0, 4)),
        ({"distribution": "normal", "mean": 1, "sd": 2, "low": 0}, stats.truncnorm(-0.5, 99, 1, 2)),
        ({"distribution": "lognormal", "median": 2, "sd": 0.3}, stats.lognorm(0.3, scale=2)),
        ({"distribution": "beta", "mean": 0.4, "sd": 0.2}, stats.beta(2, 3)),
        (
            {"distribution": "uniform-survival", "low": 0.1, "high": 0.45, "other_hazard": 0.661},
            stats.truncexpon(np.log(4.5), -np.log(0.45) - 0.661),
        ),
    ],
)
def test_draws_follow_their_distribution(arguments, law):
    uncertain = {"key": "harvest.intensity", **arguments}
    scenario = load("hunder", {"uncertainty.parameter": [uncertain]})
    shares = [0.01, 0.3, 0.5, 0.99]
    quantiles = [scenario.uncertainty.parameter[0].quantile(share) for share in shares]
    assert quantiles == pytest.approx(law.ppf(shares))
    drawn = [Trials(scenario)[i].drawn["harvest.intensity"] for i in range(200)]
    assert stats.kstest(drawn, law.cdf).pvalue > 1e-4


def test_each_draw_starts_from_its_own_equilibrium_and_none_is_dropped(tmp_path):
    (tmp_path / "draws.csv").write_text(f"{KEY},mortality.juvenile.survival\n0.04,0.3\n0.14,0.7\n")
    draws = {"file": str(tmp_path / "draws.csv"), "order": "in-order"}
    scenario = load("no-stocking", {"uncertainty.draws": draws, "replicates": 4, "years": 1})
    with pytest.warns(UserWarning, match="2 parameter draws .* had no equilibrium"):
        result = run(scenario, out=tmp_path / "out")
    own = ipm.Parameters().replace({KEY: 0.04, "mortality.juvenile.survival": 0.3})
    expected = np.tile([ipm.equilibrium(own).total, 143_831], 2)
    assert (
        abs(result.trajectories.query("year == 0")["total"] - expected) < 5 * expected**0.5
    ).all()
    assert result.replicates["central_start"].tolist() == [False, True] * 2
    assert pd.read_csv(tmp_path / "out" / "draws.csv")[KEY].tolist() == [0.04, 0.14] * 2


def test_a_draw_whose_equilibrium_is_above_max_fish_starts_there():
    draws = {"keys": ["history.stocking.smolts_below_dam"], "rows": [[1e7]]}
    scenario = load("no-stocking", {"uncertainty.draws": draws, "replicates": 2, "years": 3})
    rows = run(scenario).trajectories
    expected = Outlook(load("no-stocking", {draws["keys"][0]: 1e7})).expected(3)["spawners"]
    assert rows["capped"].all()
    assert rows["spawners"].tolist() == pytest.approx([*expected] * 2, rel=0.01)


def test_a_draw_out_of_bounds_is_refused_before_any_work(small, tmp_path):
    wide = {"key": KEY, "distribution": "normal", "mean": 0.08, "sd": 0.1}
    with pytest.raises(InputError, match=rf"draw for replicate \d+ cannot be used: {KEY} = -"):
        run(small({"uncertainty.parameter": [wide]}), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_nested_design_shares_draws_and_years_and_splits_the_variance(small):
    nested = {"nested": {"sequences": 3, "repeats": 2}}
    parameter = {"parameter": [{"key": "harvest.intensity", "low": 0, "high": 3}]}
    overrides = {"uncertainty": nested | parameter, "replicates": 120, "start.females": 20_000}
    scenario = small(BUSY | overrides)
    trials = [Trials(scenario)[i] for i in range(12)]
    assert len({trial.drawn["harvest.intensity"] for trial in trials}) == 2
    assert len({trial.environment_seed.spawn_key for trial in trials}) == 6
    assert len({trial.fish_seed.spawn_key for trial in trials}) == 12
    result = run(scenario)
    shares = result.variance_shares().tail(3).set_index("source")["share"]
    assert shares.idxmax() == "parameters"
    assert shares.sum() == pytest.approx(1)
    assert "Where the variance comes from" in str(result)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [((900, 3, 4), [0.5, 0.3, 0.2]), ((900, 1, 4), [0.8, 0.2]), ((900, 3, 1), [0.5, 0.5])],
)
def test_known_variance_components_are_recovered(shape, expected):
    normal = np.random.default_rng(1).normal
    values = normal(0, 0.5**0.5, (shape[0], 1, 1)) + normal(0, 0.3**0.5, (*shape[:2], 1))
    found = split_variance(values + normal(0, 0.2**0.5, shape), seed=1)
    for (_, share, lower, upper), truth in zip(found, expected, strict=True):
        assert abs(share - truth) < upper - lower < 0.1  # the interval is 3.9 standard errors wide
