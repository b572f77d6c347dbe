import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import lambertw

import ipm_reference as ipm
import trout_ibm
from ipm_reference.reference_points import WildStock
from tests.studies.reading import text
from tests.studies.textbook import R0, TWO_STREAMS, UNFISHED, textbook
from trout_ibm import InputError, load
from trout_ibm.report.marks import table_of
from trout_ibm.studies import draws
from trout_ibm.trout.keys.fitted_start import states_in

SURVIVAL, CAPACITY = "recruitment.early_survival", "density.early.capacity"
RELATIVE = "spawners_per_msy_spawners"


def points(scenario, **options):
    return trout_ibm.reference_points(scenario, **{"check": False, "progress": False, **options})


def drawing(key, *values):
    return {
        "uncertainty.draws": {"keys": [key], "rows": [[x] for x in values], "order": "in-order"}
    }


def test_the_textbook_river():
    root = math.sqrt(R0)
    expected = {
        "r0": R0,
        "unfished_spawners": UNFISHED,
        "msy": 193.8,
        "msy_spawners": 220.1,
        "msy_eggs": 220.1 * 4000,
        "msy_harvest": 0.4682,
        "crash_harvest": 0.7172,
        "steepness": R0 / (4 + R0),
        "spawning_potential_ratio": 1 / root,
    }
    found = points(textbook())
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    assert list(found.points) == ["point", "value", "lower", "upper"]
    curves = table_of(found._view.charts[1].panels()).groupby("series")
    spawners, recruits = curves.get_group("Recruits")[["x", "y"]].to_numpy(float).T
    assert recruits[20:] == pytest.approx(80 * spawners[20:] / (1 + spawners[20:] / 250), rel=2e-3)
    needed = curves.get_group("Replacement")["y"].to_numpy(float)
    assert needed == pytest.approx(80 / R0 * spawners, rel=1e-3)


def test_a_ricker_river_has_scheuerells_closed_form():
    found, rate = (
        WildStock(textbook({"density.early.form": "ricker"})).points,
        1 - lambertw(math.e / R0).real,
    )
    crowding = 80 / (20_000 * math.e)
    assert found["msy_harvest"] == pytest.approx(rate, rel=1e-3)
    assert found["msy_spawners"] == pytest.approx(rate / crowding, rel=1e-3)
    assert found["unfished_spawners"] == pytest.approx(math.log(R0) / crowding, rel=1e-3)


def test_an_allee_effect_has_a_threshold_and_an_earlier_collapse():
    """Spawners replace themselves where R0 S = S + 20 + S² / 250."""
    found = WildStock(textbook({"density.allee.half_spawners": 20})).points
    lower, upper = sorted(np.roots([1 / 250, 1 - R0, 20]))
    assert found["allee_spawners"] == pytest.approx(lower, rel=5e-3)
    assert found["unfished_spawners"] == pytest.approx(upper, rel=1e-3)
    assert found["crash_harvest"] == pytest.approx(1 - (1 + 2 * (20 / 250) ** 0.5) / R0, rel=1e-3)


def test_a_slight_allee_effect_leaves_the_steepness_of_crowded_juveniles_in_two_reaches():
    crowded = {"density.juvenile.form": "proportional", "harvest.intensity": 0, "ipm.bin_mm": 20}
    plain, allee = (
        WildStock(load("hunder", crowded | {"density.allee.half_spawners": half})).points
        for half in (0, 0.01)
    )
    assert allee["steepness"] == pytest.approx(plain["steepness"], rel=0.01)


def unfished_spawners(p):
    return ipm.equilibrium(p.replace({"harvest.intensity": 0})).spawners.sum()


@pytest.mark.parametrize(
    "values", [{"mitigation.ladder_odds": 0}, {"recruitment.below_dam_penalty": math.inf}]
)
def test_a_reach_without_young_does_not_empty_the_other(values):
    crowded = {"density.early": {"form": "beverton-holt", "capacity": 30_000}, SURVIVAL: 0.2}
    p = load("no-stocking", {"ipm.bin_mm": 20, **crowded, **values})
    assert WildStock(p).yields["unfished_spawners"] == pytest.approx(unfished_spawners(p), rel=1e-3)


def test_an_uncrowded_sink_does_not_empty_a_ricker_stream():
    sink = {"stream.birch.density.early.form": "none", "density.allee.half_spawners": 5}
    p = textbook(TWO_STREAMS | {"density.early.form": "ricker"}).replace(sink)
    lasting = ipm.project(p, ipm.stable_distribution(p).scaled_to(20_000), years=150).final
    found = WildStock(p).yields["unfished_spawners"], unfished_spawners(p)
    assert found == pytest.approx([lasting.spawners.sum()] * 2, rel=1e-3)


def test_a_curve_that_jumps_is_followed_on_both_sides():
    p = load("compensation", {"ipm.bin_mm": 20})
    stock = WildStock(p)
    for intensity in (0.035, 0.25):
        settled = ipm.equilibrium(p.replace({"harvest.intensity": intensity}))
        assert stock.along("spawners", intensity) == pytest.approx(settled.spawners.sum(), rel=5e-3)


def test_crowded_juveniles_leave_recruits_in_proportion_to_spawners():
    p = textbook({"density.early.form": "none", "density.juvenile.form": "proportional"})
    stock = WildStock(p.replace({"density.reference.juveniles_below": 10_000}))
    assert stock.points["steepness"] == pytest.approx(0.2, rel=1e-3)


def test_an_allee_effect_and_slowed_growth_collapse_where_the_equilibrium_ends():
    values = {"density.growth.half_juveniles": 50_000, "density.allee.half_spawners": 40}
    values |= {SURVIVAL: 0.2, "recruitment.below_dam_penalty": math.inf}
    p = load("calibrated", {"ipm.bin_mm": 20, "stocking.smolts": 0, **values}).in_year(0)
    crash = WildStock(p).points["crash_harvest"]
    less, more = (
        ipm.equilibrium(p.replace({"harvest.intensity": x * crash})) for x in (0.97, 1.03)
    )
    assert less is not None
    assert more is None


SLOT = {"harvest": {"min_length_mm": 400, "max_length_mm": 700, "release_mortality": 0.1}}
ALLEE, RIVER_SHARE = "density.allee.half_spawners", "harvest.river_share"
ONE_WAY = {"straying.share": 0.3, "stream": [{"name": "Alder"}, {"name": "Birch", "attraction": 0}]}


def lasting_spawners(p, key, rate, years):
    """Where a projection from the unfished equilibrium ends."""
    start = ipm.equilibrium(p.replace({key: 0}))
    return ipm.project(p.replace({key: rate}), start, years=years).final.spawners.sum()


@pytest.mark.parametrize(
    ("name", "half", "share"),
    [("river", 40, 0.0125), ("sea-trout", 5, 0.25), ("sea-trout", 5, 0.34)],
)
def test_a_stream_that_empties_first_does_not_take_the_other_with_it(name, half, share):
    p = load(name, {"ipm.bin_mm": 20, ALLEE: half, RIVER_SHARE: share} | ONE_WAY)
    found = WildStock(p).points["current_spawners"], ipm.equilibrium(p).spawners.sum()
    assert found == pytest.approx([lasting_spawners(p, RIVER_SHARE, share, 400)] * 2, rel=0.01)


@pytest.mark.parametrize("allee", [{}, {ALLEE: 40}])
def test_crowded_fish_that_stay_below_a_size_limit_outlast_a_few(allee):
    values = {"density.growth.lake_mm_per_tonne": 10, "density.early.form": "proportional"}
    values |= {"density.early.strength": 0.5, "density.reference.spawners_below": 5000}
    p = load("sea-trout", {"ipm.bin_mm": 20} | SLOT | values | allee)
    stock = WildStock(p)
    crash = stock.points["crash_harvest"]
    lasting = lasting_spawners(p, RIVER_SHARE, 0.97 * crash, 200)
    assert stock.along("spawners", 0.97 * crash) == pytest.approx(lasting, rel=0.01)
    assert lasting_spawners(p, RIVER_SHARE, 1.03 * crash, 200) < 1


def test_the_curve_holds_close_to_collapse_under_a_slot_limit():
    p = load("calibrated", {"ipm.bin_mm": 20, "stocking.smolts": 0, ALLEE: 5} | SLOT).in_year(0)
    stock = WildStock(p)
    intensity = 0.97 * stock.points["crash_harvest"]
    settled = ipm.equilibrium(p.replace({"harvest.intensity": intensity}))
    assert stock.along("spawners", intensity) == pytest.approx(settled.spawners.sum(), rel=0.01)


@pytest.mark.parametrize(
    ("name", "values", "lever"),
    [
        ("calibrated", {"harvest.min_length_mm": 400}, "harvest.intensity"),
        ("compensation", {}, "harvest.intensity"),
        ("lake-streams", {}, "harvest.intensity"),
        ("sea-trout", {}, "harvest.river_share"),
        ("stream-trout", {"density.growth.half_juveniles": 1500}, "harvest.resident_share"),
    ],
)
def test_the_msy_is_the_highest_catch_of_the_general_equilibrium(name, values, lever):
    p = load(name, {"ipm.bin_mm": 12, "stocking.smolts": 0, **values})
    stock = WildStock(p)
    assert stock.lever == lever

    def settled(rate):
        held = p.in_year(0).setting({lever: rate})
        return ipm.project(held, ipm.equilibrium(held), years=1).table.iloc[1]

    found = stock.yields
    less, at_msy, more = (settled(share * found["msy_harvest"]) for share in (0.9, 1, 1.1))
    assert less.harvested < at_msy.harvested > more.harvested
    assert (found["msy"], found["msy_spawners"], found["msy_eggs"]) == pytest.approx(
        (at_msy.harvested, at_msy.spawners, at_msy.eggs), rel=5e-3
    )
    assert found["msy_kg"] > 0.995 * at_msy.harvested_kg


@pytest.mark.parametrize(
    ("values", "said", "msy"),
    [
        ({"density.early.form": "none"}, "no density dependence limits this stock", math.nan),
        ({SURVIVAL: 0.005}, "cannot replace themselves. R0 is 0.442", 0),
        ({"harvest.protect_wild": True}, "no wild fish be kept", 0),
        ({"stocking.fry": 1e5}, "Stocking is left out", 193.8),
        ({"harvest.escapement_goal": 50, "harvest.quota": 9}, "at 46.8% of the run", 193.8),
    ],
)
def test_each_awkward_river_gets_its_answer_or_the_reason(values, said, msy):
    start = {"start.state": "stable", "start.females": 100}
    found = points(textbook(start | values), check=not msy > 0)
    assert said in text(found)
    assert found["msy"] == pytest.approx(msy, rel=1e-3, nan_ok=True)
    assert all(len(table_of(chart.panels())) for chart in found._view.charts)


def test_a_weak_stream_that_the_common_msy_would_empty_is_named():
    weak = {"straying.share": 0, "stream.birch.recruitment.early_survival": 0.016}
    with pytest.warns(UserWarning, match="leaves Birch under a tenth"):
        found = points(textbook(TWO_STREAMS | weak))
    assert found["msy_spawners_alder"] == pytest.approx(220.1, rel=1e-3)
    assert found["unfished_spawners_birch"] == pytest.approx(4000 / 32 * (0.4 * R0 - 1), rel=1e-3)


def test_draws_that_cannot_replace_themselves_are_counted():
    found = points(textbook(drawing(SURVIVAL, 0.005, 0.005, 0.04, 0.04, 0.04)))
    assert found.draws["msy"].tolist() == pytest.approx([0, 0, 193.8, 193.8, 193.8], rel=1e-3)
    assert found.points.set_index("point").loc["msy", "lower"] == 0
    assert "In 2 of the 5 draws it cannot replace itself" in text(found)
    assert table_of(found._view.charts[2].panels())["y"].max() == 60


@pytest.mark.filterwarnings("ignore:The fitted years had")
def test_a_fit_shows_its_years(monkeypatch):
    monkeypatch.setattr("trout_ibm.studies.draws.MOST", 5)
    found = points(load("calibrated", {"ipm.bin_mm": 20}))
    years = table_of(found._view.charts[3].panels()).query("series == 'Fitted years'")
    fitted = found._folder.table("years")
    assert len(years) > 5
    assert fitted["year"].iloc[-1] == found.scenario.first_year
    last = states_in(found.scenario.start.fitted).history["spawners"][
        draws.all_of(found.scenario, 5), -1
    ]
    assert years["x"].iloc[-1] == pytest.approx(np.median(last / found.draws["msy_spawners"]))


def test_the_ibm_agrees_with_the_yield_and_finds_the_limits(tmp_path):
    limit = {"risk.thresholds": [{"measure": "spawners", "below": 100}]}
    steady = {"history.harvest.river_share": 0.4682, "years": 10, "replicates": 40}
    found = points(textbook(limit | steady), check=True, risk=0.3, out=tmp_path / "out")
    check = found.check.set_index("result")
    assert check.loc["yield", "lower"] < found["msy"] < check.loc["yield", "upper"]
    assert check.loc["risk", "value"] == 0
    assert found["msy_harvest"] < check.loc["highest_harvest", "value"] < found["crash_harvest"]
    assert 100 < check.loc["lowest_goal", "value"] < 220
    assert len(str(found).splitlines()) < 25
    assert str(trout_ibm.open_result(tmp_path / "out")) == str(found)
    assert pd.read_csv(tmp_path / "out/points.csv")["point"].tolist() == found.points.point.tolist()


def test_bad_questions_are_refused_before_any_work():
    with pytest.raises(InputError, match="between 0 and 1"):
        points(textbook(), risk=5)
    with pytest.raises(InputError, match="replicates = 20 cannot show"):
        points(textbook(), check=True)
    with pytest.raises(InputError, match=r"relative to msy_spawner\. Use unfished_spawners"):
        textbook({"risk.thresholds": [{"measure": "spawners_per_msy_spawner", "below": 1}]})
    with pytest.raises(InputError, match="no density dependence limits"):
        trout_ibm.run(load("hunder", {"risk.thresholds": [{"measure": RELATIVE, "below": 1}]}))


def test_each_replicate_is_judged_on_its_own_draws_point():
    values = {
        **drawing(CAPACITY, 10_000, 40_000),
        "risk.thresholds": [{"measure": RELATIVE, "below": 0.5}],
        "objective": [{"indicator": "mean_harvested_per_msy_last_5", "at_least": 0.5}],
        "rule": [{"measure": RELATIVE, "below": 2, "harvest.intensity": 0}],
        "harvest.river_share": 0.5,
        "replicates": 2,
    }
    run = trout_ibm.run(textbook(values), progress=False)
    for replicate, rows in run.trajectories.groupby("replicate"):
        size = (0.5, 2)[replicate]
        assert [*rows[RELATIVE]] == pytest.approx([*rows.spawners / 220.1 / size], rel=1e-3)
        assert [*rows.harvested_per_msy][1:] == pytest.approx(
            [*rows.harvested / 193.8 / size][1:], rel=1e-3
        )
        assert [*rows.closed[1:]] == list(rows[RELATIVE][:-1] < 2)
    assert "0.5 times the spawners at MSY" in text(run)


def test_a_draw_that_cannot_replace_itself_is_below_every_relative_threshold():
    values = {"risk.thresholds": [{"measure": RELATIVE, "below": 0.1}], "replicates": 2}
    start = {"start.state": "stable", "start.females": 20_000}
    run = trout_ibm.run(textbook(values | start | drawing(SURVIVAL, 0.01, 0.04)), progress=False)
    assert run.replicates[f"first_year_{RELATIVE}_below_0.1"].notna().tolist() == [True, False]


def test_the_ipm_follows_a_relative_rule():
    scale = {"measure": RELATIVE, "key": "harvest.river_share", "points": [[0, 0], [2, 0.9364]]}
    p = textbook({"rule": [scale], "years": 80})
    found = trout_ibm.sweep(
        p, {CAPACITY: [20_000, 80_000]}, indicators=[f"final_{RELATIVE}"], progress=False
    )
    assert found.table[f"final_{RELATIVE}"].tolist() == pytest.approx([1, 1], rel=5e-3)
