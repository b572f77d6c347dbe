"""Fish that may return every year, and studies with no harvest reports."""

import math
from pathlib import Path

import pandas as pd
import pytest

import trout_ibm
from trout_ibm import InputError
from trout_ibm.fitting.recapture.design import Design
from trout_ibm.fitting.recapture.encounters import read_encounters

DIPPER = Path(__file__).parents[4] / "shared" / "samples" / "dipper.inp"
pytestmark = [
    pytest.mark.usefixtures("no_report", "brief_check"),
    pytest.mark.filterwarnings("ignore"),
]


def table_of(counts):
    """From histories such as 0110, each with its number of animals."""
    rows = [
        (f"{marks}/{number}", 1981 + occasion, "trap alive")
        for marks, n in counts.items()
        for number in range(n)
        for occasion, seen in enumerate(marks)
        if seen == "1"
    ]
    return pd.DataFrame(rows, columns=["tag", "year", "type"])


def through_the_command(cli, path):
    done = cli(f"recapture fit {path} --scenario river --draws 5 --out fit")
    assert done.status == 0, done.err
    found = pd.read_csv("fit/estimates.csv", index_col="key")
    assert list(found.index) == ["mortality.spawner.yearly_survival", "detection"]
    return found, -2 * trout_ibm.open_result("fit")._folder.record["log_likelihood"]


@pytest.mark.skipif(not DIPPER.exists(), reason="RMark's dipper data are not at hand")
def test_the_dipper_data_give_the_estimates_of_mark(cli):
    found, deviance = through_the_command(cli, DIPPER)
    assert found["estimate"].tolist() == pytest.approx([0.560243, 0.902583], abs=1e-5)
    assert found["se"].tolist() == pytest.approx([0.025133, 0.028586], abs=1e-5)
    assert deviance == pytest.approx(666.838, abs=0.01)


def test_tags_with_no_type_are_live_captures(cli):
    tags = Path(__file__).parents[2] / "inputs" / "faults" / "tags_without_type.csv"
    found, _ = through_the_command(cli, tags)
    assert found["estimate"].tolist() == pytest.approx([0.545, 0.839], abs=5e-4)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("groups.inp", "/* two\n groups */\n1010 1 1;\n/* 7 */ 0110\t0\t1 ;\n"),
        ("covariates.inp", "1010 1 0 650;\n1010 0 1 61.5;\n0110 1 0 700;\n"),
        ("one_line.inp", "1010 1; 1010 1;/* a; b */0110 1;\n"),
        ("uneven_lines.inp", "1010 1 0 650;\n1010 0 1 61.5 ; 0110 1 0 700;\n"),
        ("rmark.csv", "ch,sex\n1010,F\n1010,M\n0110,M\n"),
        ("frequencies.txt", "ch freq\n1010 2\n0110 1\n"),
        ("years.csv", "id,2001,2002,2003,2004\na,1,0,1,0\nb,1,0,1,0\nc,0,1,1,0\n"),
        ("years_and_frequencies.csv", "2001,2002,2003,2004,freq\n1,0,1,0,2\n0,1,1,0,1\n"),
        ("no_tags.csv", "y2001,y2002,y2003,y2004\n1,0,1,0\n1,,1,\n0,1,1,0\n"),
    ],
)
def test_capture_histories_in_any_form_are_the_same_fish(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    years = {}
    for one in read_encounters(tmp_path / name, longest_mm=1300, first_year=2001).rows.itertuples():
        assert (one.kind, math.isnan(one.length)) == ("trap alive", True)
        years.setdefault(one.tag, []).append(one.year)
    assert list(years.values()) == [[2001, 2003], [2001, 2003], [2002, 2003]]


def test_a_negative_frequency_is_a_death_at_the_last_capture(tmp_path):
    (path := tmp_path / "lost.inp").write_text("1010 -1;\n")
    kinds = read_encounters(path, longest_mm=1300).rows["kind"].tolist()
    assert kinds == ["trap alive", "trap dead"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ch,sex\n1010,F\n110,M\n", "row 3.*drops the first 0s"),
        ("ch,sex\n1010,F\n1020,M\n", "row 3.*not a capture history"),
        ("id,2001,2002,2003\na,1,0,650\n", "must be 0 or 1"),
        ("tag,year,status\na,2001,alive\na,2002,found dead\n", "--column type=status"),
        ("tag,year,is_dead\na,2001,0\na,2002,1\n", "--column type=is_dead"),
        ("ch,number\n1010,20\n0110,30\n", "--column freq=number"),
        ("2001,2002,2003,n\n1,0,1,20\n0,1,1,30\n", "--column freq=n"),
    ],
)
def test_what_may_be_no_live_capture_is_asked_about(tmp_path, text, message):
    (path := tmp_path / "tags.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_encounters(path, longest_mm=1300)


def test_counts_at_their_expectation_give_back_survival_and_detection(cli):
    # Of 625 fish with survival 0.8 and detection 0.5, exactly these many have each history.
    counts = {"111": 100, "110": 150, "101": 100, "100": 275}
    Path("tags.inp").write_text("".join(f"{marks} {n};\n" for marks, n in counts.items()))
    found, deviance = through_the_command(cli, "tags.inp")
    # The search stops within 1e-4 of the highest log likelihood, which is 0.014 SE.
    assert (abs(found["estimate"] - [0.8, 0.5]) < 0.014 * found["se"]).all()
    saturated = -2 * sum(n * math.log(n / 625) for n in counts.values())
    assert deviance == pytest.approx(saturated, abs=0.01)
    fitted = trout_ibm.load("fit/scenario.toml")
    assert fitted.mortality.spawner_below.yearly_survival == pytest.approx(
        found["estimate"].iloc[0], abs=1e-6
    )
    assert fitted.uncertainty.drawn_keys == ("mortality.spawner.yearly_survival",)


def test_the_spawners_of_every_stream_are_tagged():
    streams = [{"name": name} for name in ("Alder", "Birch", "Cedar")]
    river = trout_ibm.load("river", {"stream": streams, "years": 4, "replicates": 1})
    trapped = trout_ibm.simulate_tagging(river).groupby("CaptureYear").size()
    assert trapped.tolist() == trout_ibm.run(river).trajectories["spawners"][:-1].tolist()


def test_a_yearly_study_is_not_thinned_to_fit_the_two_year_cycle():
    table = table_of({"11000": 30, "10100": 3, "00110": 30, "00001": 5})
    with pytest.raises(InputError, match="--scenario river"):
        trout_ibm.fit_recapture(table)
    with pytest.raises(InputError, match="--skipping needs"):
        trout_ibm.fit_recapture(table, skipping=True)


SKIPPERS = {
    "adults.spawn_next_year": 0.4,
    "adults.spawn_after_rest": 0.75,
    "mortality.spawner.yearly_survival": 0.7,
    "mortality.resting.yearly_survival": 0.7,
    "mortality.harvest.exploitation": 0.15,
}
AT_A_DAM = {
    "mortality.spawner_above.yearly_survival": 0.8,
    "mortality.harvest.exploitation": 0.3,
    "ladder.use_stocked": 0.476,
}


@pytest.mark.parametrize(
    ("name", "keys", "truth", "skipping"),
    [
        ("river", {"density.early.capacity": 1e5, "smolting.half_length_mm": 120}, SKIPPERS, True),
        ("hunder", {"adults.cycle": "yearly"}, AT_A_DAM, False),
    ],
)
def test_the_estimates_mean_what_the_keys_mean_in_the_ibm(name, keys, truth, skipping, monkeypatch):
    every = Design.quantities  # the intervals of the other keys would take most of the time
    monkeypatch.setattr(Design, "quantities", lambda d: [q for q in every(d) if q.name in truth])
    scenario = trout_ibm.load(name, keys | truth | {"years": 12, "first_year": 2001})
    table = trout_ibm.simulate_tagging(scenario, reporting_end=0.5)
    assert table["CaptureYear"].min() == 2001
    options = {"skipping": skipping, "draws": 2, "reporting_knots": 1}
    fit = trout_ibm.fit_recapture(table, scenario=scenario, **options)
    assert set(fit.remarks.query("action == 'dropped'")["reason"]) == {
        "marked in the last year, too late to come back"
    }
    found = fit.estimates.set_index("key").loc[list(truth)]
    # Twice the reach of a 95% interval is about 4 SE.
    assert (2 * found.lower - found.estimate < pd.Series(truth)).all()
    assert (2 * found.upper - found.estimate > pd.Series(truth)).all()
    assert fit.scenario.get("adults.cycle") == "yearly"


@pytest.mark.slow
def test_nuts_needs_no_reports():
    pytest.importorskip("numpyro")
    table = table_of({"111": 100, "110": 150, "101": 100, "100": 275})
    short = {"chains": 2, "warmup": 100, "samples": 100, "threads": 1}
    fit = trout_ibm.fit_recapture(table, scenario="river", bayes=True, **short)
    assert list(fit.draws) == ["mortality.spawner.yearly_survival", "mortality.spawner_year_sd"]
    assert not fit.diagnostics["parameter"].str.contains("harvest|reporting").any()
