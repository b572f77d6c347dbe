"""What the commands say of residents, sea trout and several streams."""

import re
from pathlib import Path

import pandas as pd
import pytest

import ipm_reference as ipm
import trout_ibm
from trout_ibm import InputError
from trout_ibm.report import assumptions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BRIEF = {"replicates": 4, "years": 6, "start.burn_in_years": 0, "ipm.bin_mm": 8}
STEADY = BRIEF | {"variation.year_effects": False}
OF_MIGRANTS = re.compile(
    r".{0,30}(smolt|\blake|\bdam\b|ladder|subadult|resting|\bsea\b|(?<!\d)_(above|below)\b|migrant).{0,30}",
    re.I,
)
# A saved scenario has to say that it has none of these.
SWITCHES = ("dam = false", "smolts = 0.0", "[smolting]")


def text_of(path):
    if path.suffix == ".parquet":
        return pd.read_parquet(path).to_csv()
    return re.sub(r"base64,[^\"]*", "", path.read_text("utf-8", "replace"))


def test_a_stream_of_residents_meets_nothing_of_migrants(cli):
    keys = STEADY | {"stocking.fry": 900, "costs.fry": 0.1, "harvest.resident_share": 0.2}
    keys |= {"ages.oldest": 5, "census.years": [2]}
    lines = "".join(f"{name} = {str(value).lower()}\n" for name, value in keys.items())
    Path("mine.toml").write_text(f'extends = "stream-trout"\n{lines}')
    Path("more.toml").write_text('extends = "mine.toml"\nstocking.fry = 5000')
    commands = (
        "scenarios mine.toml",
        "run mine.toml --out run",
        "export run",
        "ipm mine.toml --out ipm",
        "ipm mine.toml --json",
        "compare mine.toml more.toml --out compare",
        "sweep mine.toml --vary harvest.resident_share=0,0.3 --out sweep",
        "solve mine.toml --vary harvest.resident_share=0:0.9 --target lambda=1.1 --out solve",
        "reference mine.toml --no-check --out reference",
    )
    texts = {}
    for command in commands:
        status, out, err = cli(command)
        assert status == 0, err
        texts[command] = out + err
    texts |= {str(path): text_of(path) for path in Path().glob("*/**/*.*")}
    found = {
        (source, said[0])
        for source, text in texts.items()
        for said in OF_MIGRANTS.finditer(text)
        if said[0] not in SWITCHES
    }
    assert len(texts) > 60
    assert not found, "\n".join(map(str, sorted(found)[:20]))


def test_a_sweep_may_bring_migrants_about():
    stream = trout_ibm.load("stream-trout", STEADY)
    asked = ["mean_smolts", "mean_juveniles", "mean_juveniles_below"]
    sweep = trout_ibm.sweep(
        stream, {"smolting.share": [0, 1]}, indicators=asked, engine="ibm", progress=False
    )
    none, some = sweep.table["mean_smolts"]
    assert none == 0 < some
    assert list(sweep.table["mean_juveniles_below"]) == list(sweep.table["mean_juveniles"])


def test_a_sea_trout_goes_to_sea(tmp_path):
    result = trout_ibm.run(trout_ibm.load("sea-trout", STEADY), out=tmp_path / "a", progress=False)
    page = text_of(tmp_path / "a/report.html").partition("<dl")[0]
    assert not re.findall(r".{30}(?<![._])lake(?![._]).{30}", page, re.I)
    assert "after one winter at sea" in page
    assert "ages" in [chart.name for chart in result._view.charts]
    last = result.trajectories.query("year == 6").sum()
    assert f"Residents are {last.resident_spawners / last.spawners:.0%} of" in result.details()


def test_many_streams_each_have_a_risk_and_the_answer_shows_the_worst():
    streams = [{"name": f"Beck {n}", "density.early.capacity": 40 * n} for n in range(1, 13)]
    streams[4]["recruitment.early_survival"] = 0.002
    keys = {"stream": streams, "smolting.share": 0.5, "ipm.bin_mm": 12}
    result = trout_ibm.run(trout_ibm.load("river", STEADY | keys), progress=False)
    assert len(result.risk.groupby(["measure", "below"])) == 2 + 1 + 2 * 12
    assert "The stream most at risk is Beck 5" in " ".join(str(result).split())
    assert "Beck 12" not in str(result)
    assert "Beck 5 is a sink" in result.details()
    streams = [row[0] for row in result._view.tables[-1].rows]
    assert (streams[0], len(streams)) == ("Beck 5", 12)


def test_stocked_young_are_paid_for():
    keys = {"stocking": {"eggs": 1000, "fry": 100, "parr": 10}, "variation.year_effects": False}
    plan = trout_ibm.load("stream-trout", BRIEF | keys | {"costs": {"egg": 1, "fry": 2, "parr": 3}})
    for engine in ("ibm", "ipm"):
        vary = {"stocking.fry": [100]}
        sweep = trout_ibm.sweep(plan, vary, indicators=["cost"], engine=engine, progress=False)
        assert sweep.table["cost"][0] == pytest.approx(6 * 1230)


@pytest.mark.parametrize("name", ["stream-trout", "sea-trout", "lake-streams"])
def test_a_built_in_borrows_nothing_and_has_no_stale_label(name):
    scenario = trout_ibm.load(name)
    assert not assumptions.borrowed(scenario)
    own = (label for label in scenario.source if label.population is None)
    assert all(scenario.get(label.key) == label.value for label in own)


def test_one_of_the_lakes_streams_is_a_sink():
    streams = [one.replace({"years": 5}) for one in trout_ibm.load("lake-streams", BRIEF).streams]
    assert [ipm.growth_rate(one) < 1 for one in streams] == [False, False, True, False]


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("stream-trout", {"risk.thresholds[1].measure": "smolts"}, "always 0, as no fish migrate"),
        ("stream-trout", {"risk.thresholds[1].measure": "harvested"}, "nobody fishes"),
        ("lake-streams", {"risk.in_each_stream[1].measure": "eggs"}, "not counted by stream"),
    ],
)
def test_a_threshold_that_could_never_mean_anything_is_refused(name, keys, message):
    with pytest.raises(InputError, match=message):
        trout_ibm.load(name, keys)
