"""What pages say of their own accord: numbers, keys, guesses, methods and figures' axes."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import ipm_reference as ipm
import trout_ibm
from trout_ibm.report import assumptions, cells, methods, pictures, readout, text
from trout_ibm.report.fans import count_axis
from trout_ibm.report.prose import Prose
from trout_ibm.report.style import new_figure
from trout_ibm.report.views import Grid
from trout_ibm.runs.files import Folder

JUVENILES = "mortality.juvenile.survival"


def guessed(name, overrides):
    return {key.name for key, _ in assumptions.unmeasured(trout_ibm.load(name, overrides))}


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("hunder", JUVENILES),
        ("hunder", "mortality.subadult.yearly_survival"),  # which stands in for a guessed hazard
        ("river", "mortality.spawner.yearly_survival"),
        ("river", "growth.lake.mature_factor"),
        ("charr-rcp85", "mortality.exponent"),
    ],
)
def test_a_replaced_guess_stays_one_until_it_has_a_source(name, key):
    assert key in guessed(name, {key: 0.3})
    source = [{"key": key, "value": 0.3, "basis": "estimated", "citation": "our traps"}]
    assert key not in guessed(name, {key: 0.3, "source": source})


def test_management_is_no_guess():
    managed = {"stocking.smolts": 10, "harvest.intensity": 2}
    assert not [
        key for key in guessed("river", managed) if key.startswith(("stocking", "harvest."))
    ]


def test_the_weightiest_guess_comes_first_with_its_true_effect():
    scenario = trout_ibm.load("no-stocking")
    top, *others = scenario.account().leverage()
    assert (top.key, len(others)) == (JUVENILES, 3)
    loss = ipm.growth_rate(scenario.replace({JUVENILES: top.worse})) - ipm.growth_rate(scenario)
    assert top.if_worse == pytest.approx(loss, abs=5e-4)  # half of the last digit shown
    hazard = next(one for one in others if one.key == "mortality.subadult.hazard")
    assert hazard.worse > hazard.value
    assert trout_ibm.load("uncertainty").account().leverage() == []


def test_a_solution_comes_with_those_under_other_guesses():
    def solved(overrides):
        scenario = trout_ibm.load("no-stocking", {"ipm.bin_mm": 20} | overrides)
        return trout_ibm.solve(scenario, {"harvest.intensity": (0, 1)}, {"lambda": 1})

    said = " ".join(str(solved({})).split())
    moved = re.search(r"at 0.3 in place of 0.353, the answer is ([\d.]+);", said)
    assert float(moved[1]) == pytest.approx(solved({JUVENILES: 0.85 * 0.353}).value, abs=1e-4)
    assert "no value in the range meets" in " ".join(str(solved({JUVENILES: 0.29})).split())


def test_the_methods_are_those_of_that_very_run(small):
    changed = {"seed": 77, "replicates": 3, "years": 4, "harvest.intensity": 0.5, JUVENILES: 0.3}
    view = trout_ibm.run(scenario := small(changed), progress=False)._view
    said = methods.paragraph(view, "9.9")
    for fact in (
        "3 replicates of 4 years (seed 77)",
        scenario.plan()[0].partition(": ")[2],
        "trout-ibm 9.9",
    ):
        assert fact in said
    assert "yearly survival of juveniles were assumed" in said
    assert len(methods.references(view)) == len(set(re.findall(r"\w+ et al\. \(\d+\)", said))) == 3


def test_the_citation_names_this_version_and_no_person():
    home = Path(__file__).parents[2]
    citation = (home / "CITATION.cff").read_text("utf-8")
    version = re.search(r'^version = "(.+)"', (home / "pyproject.toml").read_text("utf-8"), re.M)
    assert f"\nversion: {version[1]}\n" in citation
    assert "-names:" not in citation


def test_keys_become_words_unless_they_are_to_be_typed():
    prose = Prose([trout_ibm.load("hunder")])
    assert prose.in_words("harvest.min_length_mm = 5, by history.harvest.intensity.") == (
        "Minimum legal length (mm) = 5, by past harvest intensity."
    )
    for kept in ("Add --set harvest.intensity=0.", "See scenario.toml", "my-harvest.intensity.csv"):
        assert prose.in_words(kept) == kept
    changing = trout_ibm.load("hunder", {"change": [{"year": 5, "harvest": {"intensity": 0}}]})
    assert (
        Prose([changing]).in_words("change[1].harvest.intensity") == "Harvest intensity from year 5"
    )
    advice = prose.explained("Not identified: ladder.slope. Lower harvest.quota.", keys=True)
    assert (
        advice.striptags() == "Not identified: ladder use: effect of length. Lower harvest.quota."
    )


@given(
    st.lists(st.sampled_from(["<b>", "&", '"', "λ", " ", "max_fish", "IPM", "{0}"])).map("".join)
)
def test_explaining_terms_changes_no_text(given_text):
    html = Prose([trout_ibm.load("hunder")]).explained(given_text, keys=True)
    assert type(html)(re.sub(r"</?(a|code)\b[^>]*>", "", html)).unescape() == given_text
    assert "<b>" not in html


@given(st.lists(st.floats(1e-6, 1 - 1e-6), min_size=3, max_size=3).map(sorted))
def test_a_chance_and_its_interval_have_the_same_decimals(shares):
    lower, estimate, upper = shares
    row = {"probability": estimate, "lower": lower, "upper": upper}
    numbers = re.findall(r"[\d.]+", text.chance(row))
    assert len({len(number.partition(".")[2]) for number in numbers}) == 1
    assert 0 < float(numbers[0]) < 100
    assert float(numbers[1]) - 1e-6 <= 100 * lower <= 100 * upper <= float(numbers[2]) + 1e-6


def test_worded_cells_download_as_numbers():
    rows = [("007", "1,200 (900-1,500)", "-3.5% (-5.0 to +1.0%)"), ("b", "capped", "2.0%")]
    table = cells.numbers_of(Grid("", ("Option", "Fish", "Change"), rows))
    assert table.iloc[0].tolist() == ["007", 1200, 900, 1500, "", -3.5, -5, 1]
    assert table.loc[1, ["Fish, in words", "Change (%)"]].tolist() == ["capped", 2]


def test_a_figures_numbers_are_read_from_every_kind_of_mark():
    figure, (bars, points, cover) = new_figure(1, 3)
    bars.barh([0, 1], [30, 70], label="Share")
    bars.set_yticks([0, 1], ["eggs", "dam"])
    points.errorbar(2, 5, yerr=[[1], [3]], label="slot")
    cover.pcolormesh([1, 2], [10, 20], [[1, 2], [3, np.nan]], shading="nearest")
    parts = dict(list(readout.numbers_of(figure).groupby("part")))
    assert parts["bar"][["y", "x"]].to_numpy().tolist() == [["eggs", 30], ["dam", 70]]
    interval = parts["interval of y"][["series", "x", "lower", "upper"]]
    assert interval.to_numpy().tolist() == [["slot", 2, 4, 8]]
    known = parts["map"][["x", "y", "value"]].dropna()
    assert known.to_numpy().tolist() == [[1, 10, 1], [2, 10, 2], [1, 20, 3]]


def test_each_piece_of_a_figure_holds_its_own_marks_and_no_others():
    figure, panels = new_figure(1, 2, size=(8, 3))
    for axes, colour in zip(panels, ("red", "blue"), strict=True):
        axes.plot([0, 1], color=colour, lw=3, label=f"The {colour} option")
    figure.legend(loc="outside lower center")
    with Folder.claim(None, "run") as folder:
        picture = pictures.save(figure, folder, "two")
    pixels = imread(io.BytesIO(picture.png))[..., :3]
    held = []
    for piece in picture.pieces:
        x, y, across, down = (max(0, round(side * pixels.shape[1] / (8 * 72))) for side in piece)
        part = pixels[y : y + down, x : x + across]
        held.append([name for name in ("red", "blue") if (part == to_rgb(name)).all(-1).any()])
    assert held == [["red"], ["blue"]] * 2  # the legend's entries, and then the panels


@pytest.mark.parametrize(
    ("lines", "scale", "from_zero"),
    [([900, 1000], "linear", True), ([800, 150_000], "symlog", False), ([0, 9000], "symlog", True)],
)
def test_an_axis_of_counts_fits_its_lines(lines, scale, from_zero):
    _, axes = new_figure()
    axes.plot([0, 1], [lines, lines])
    count_axis(axes, "Females")
    assert (axes.get_yscale(), axes.get_ylim()[0] == 0) == (scale, from_zero)


def test_a_figure_ends_soon_after_the_population(small):
    result = trout_ibm.run(small({"years": 200}), progress=False)
    gone = result.risk.query("measure == 'total' and probability == 1")["year"].min()
    assert 0.7 * gone < result.plot().axes[0].get_xlim()[1] < 1.2 * gone < 100


def test_the_answer_is_printed_before_the_figures_are_drawn(cli, capsys, monkeypatch):
    printed = []
    monkeypatch.setattr(
        "trout_ibm.report.page.write_report", lambda *_: printed.append(capsys.readouterr().out)
    )
    cli("run unstocked-river --set years=2 --set replicates=2")
    (before_drawing,) = printed
    assert "Extinction: in none of 2 replicates" in before_drawing
