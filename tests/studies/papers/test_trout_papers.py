"""`trout-ibm reproduce` for the two trout papers, on grids with few points."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RectBivariateSpline

import ipm_reference as ipm
import trout_ibm
from trout_ibm.report.marks import table_of
from trout_ibm.studies.papers import nater as tables_of_nater
from trout_ibm.studies.papers import stubberud
from trout_ibm.studies.papers.shared import Effort, rounded


@pytest.fixture(scope="module")
def nater():
    return trout_ibm.reproduce("nater", grid_points=6, progress=False)


def command(cli, *arguments, status=0):
    done = cli("reproduce", *arguments)
    assert done.status == status, done.err
    return done


@pytest.mark.parametrize(
    ("printed", "ours", "spelt", "agrees"),
    [
        ("0.784", [0.78379], "0.7838", True),
        ("0.784", [0.78349], "0.7835", False),
        ("72-96%", [72.4, 96.4], "72.4-96.4%", True),
        ("72-96%", [72.4, 96.6], "72.4-96.6%", False),
        ("from -3 to 1.5", [-3.2, 1.5], "from -3.2 to 1.50", True),
        ("1.0", [np.nan], "nan", False),
    ],
)
def test_a_number_agrees_if_it_rounds_to_the_printed_one(printed, ours, spelt, agrees):
    claim = rounded("", "", printed, *ours, why="Because.")
    assert (claim.ours, claim.agrees) == (spelt, agrees)
    assert claim.row()["why"] == ("" if agrees else "Because.")


def test_nater_differs_only_where_we_say_why(nater):
    rows = nater.comparison.set_index("quantity")
    rows = rows.drop("Gain from safe smolts, penalties 1 and 2")  # a mean over the whole grid
    assert set(rows.index[rows.verdict == "differs"]) == {
        "Gain, relative gain: 1.5, max 700",
        "Gain in λ with the slot",
        "Harvest cut for λ = 1, penalty 1.5",
        "Both at 1: total",
        "Both at 0.75, slot: total",
        "Both at 0.75, no harvest: total",
        "Both at 0.75, no harvest: large fish",
    }
    assert rows.why[rows.verdict == "differs"].all()
    assert "75.4%" in rows.why["Harvest cut for λ = 1, penalty 1"]


def test_the_gain_from_safe_smolts_rounds_to_the_printed_one_on_the_papers_grid(nater):
    """It is a mean over 51 × 51 cells. λ is so smooth that a spline through 6 × 6 gives them."""
    fine, grids = Effort(grid_points=51).shares, []
    coarse = nater.tables["nater_mitigation_grids"].query("other.str.contains('dam mortality')")
    for (name, penalty), cells in coarse.groupby(["other", "below_dam_penalty"]):
        known = cells.pivot(index="harvest_cut", columns="other_cut", values="lambda")
        rates = RectBivariateSpline(known.index, known.columns, known, kx=5, ky=5)(fine, fine)
        lever, besides = tables_of_nater.MITIGATIONS[name]
        for i, j in ((4, 46), (25, 25), (46, 4), (46, 46)):
            cuts = {"harvest.intensity": 1 - fine[i], lever: 1 - fine[j], **besides}
            exact = ipm.growth_rate(tables_of_nater.with_penalty(penalty).replace(cuts))
            assert rates[i, j] == pytest.approx(exact, abs=2e-5)
        places = pd.MultiIndex.from_product([fine, fine], names=["harvest_cut", "other_cut"])
        cells = pd.DataFrame({"lambda": rates.ravel()}, places).reset_index()
        grids.append(cells.assign(other=name, below_dam_penalty=penalty))
    *_, claim = tables_of_nater._of_management(nater.tables["nater_growth_rates"], pd.concat(grids))
    assert (claim.paper, claim.agrees) == ("0.86%, 2.18%", True), claim.ours


def test_a_model_that_is_off_is_reported(nater):
    tables = {name.removeprefix("nater_"): table.copy() for name, table in nater.tables.items()}
    tables["growth_rates"]["lambda"] += 0.001
    of_lambda = [x for x in tables_of_nater.claims(tables) if x.quantity.startswith("λ, penalty")]
    assert [claim.agrees for claim in of_lambda] == [False] * 15


def test_grid_cells_are_labelled_with_their_own_cuts(nater):
    grids = nater.tables["nater_mitigation_grids"]
    cell = grids.query(
        "other == 'below-dam spawner mortality' and below_dam_penalty == 1.5 "
        "and harvest_cut == 0.2 and other_cut == 0.6"
    )
    changes = {
        "ipm.mesh": "published",
        "recruitment.below_dam_penalty": 1.5,
        "harvest.intensity": 0.8,
        "mitigation.below_dam_spawner_mortality": 0.4,
    }
    assert len(grids) == 9 * 6 * 6
    assert cell["lambda"].item() == pytest.approx(
        ipm.growth_rate(ipm.Parameters().replace(changes))
    )


def test_every_figure_of_nater_is_drawn(nater):
    charts = {one.name.removeprefix("nater_figure_"): one for one in nater._view.charts}
    supplement = {"s3_2", "s3_3", "s5_1", "s5_2", "s5_3", *(f"s1_{n}" for n in range(2, 9))}
    assert set(charts) == {*"2345", *supplement}
    assert all(len(table_of(chart.panels())) for chart in charts.values())
    total = nater.plot("nater_figure_2").axes[0].lines[0].get_ydata()
    assert total[50] == pytest.approx(143_831, rel=1e-4)
    assert total[100] / total[99] == pytest.approx(0.7838, abs=1e-3)


def test_stubberud_from_the_command_line(cli, tmp_path):
    printed = command(cli, "Stubberud", "--grid-points", 3, "--out", tmp_path).out
    assert "to its growth rates, so those are no test" in " ".join(printed.split())
    assert "a calibration, not an" in " ".join(
        (tmp_path / "comparison.txt").read_text("utf-8").split()
    )
    comparison = pd.read_csv(tmp_path / "comparison.csv")
    assert set(comparison.verdict) == {"agrees"}
    assert comparison.why[comparison.quantity.str.contains("λ")].str.contains("inferred").all()
    cells = pd.read_csv(tmp_path / "tables" / "stubberud_surfaces.csv", index_col=[0, 1, 2])[
        "lambda"
    ]
    corners = [("all", 0, 0), ("all", 1, 0), ("first-time", 1, 0), ("all", 0, 1)]
    assert list(cells[corners].round(3)) == [1.046, 0.388, 1.025, 0.757]
    halved = stubberud.BASELINE.replace({"recruitment.early_survival": 0.041})
    assert cells["all", 0.5, 0] == pytest.approx(ipm.growth_rate(halved))
    assert len(list((tmp_path / "figures").glob("stubberud_figure_[45].png"))) == 2
    assert "already holds" in command(cli, "stubberud", "--out", tmp_path, status=2).err


def test_the_built_in_scenario_is_stubberuds_baseline():
    built_in = trout_ibm.load("first-time-spawners", {"ipm.mesh": "published"})
    assert ipm.growth_rate(built_in) == ipm.growth_rate(stubberud.BASELINE)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["natter"], "Did you mean nater?"), (["nater", "--grid-points", 1], "at most 201")],
)
def test_refusals_write_nothing(cli, tmp_path, arguments, message):
    assert message in command(cli, *arguments, "--out", tmp_path / "new", status=2).err
    assert not (tmp_path / "new").exists()
