"""Made-up counts, releases and ages in the forms that agencies publish."""

import shlex
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trout_ibm
from trout_ibm import InputError
from trout_ibm.fitting.counts.observations import read_counts
from trout_ibm.inputs.reading import from_flags

FILES = Path(__file__).parent / "faults"
RIVER = trout_ibm.load(FILES / "counts.toml")
OPTIONS = {"--column": "columns", "--keep": "keep", "--code": "codes"}


def answered(path, scenario=RIVER):
    """Each measure's counts by year, once the flags that the refusals offer are pasted."""
    flags = []
    for _ in range(4):
        pairs = list(zip(flags[::2], flags[1::2], strict=True))
        options = from_flags(**{OPTIONS[f]: [v for g, v in pairs if g == f] for f in OPTIONS})
        if code := dict(pairs).get("--missing-value"):
            options["missing_value"] = float(code)
        try:
            series = read_counts(path, scenario, **options).series
        except InputError as error:
            if not (offered := str(error).partition("Add:")[2]):
                raise
            flags += shlex.split(offered)
        else:
            return {s.label: dict(zip(s.years, s.seen, strict=True)) for s in series}, flags
    pytest.fail(f"The refusals go round in a loop: {flags}")


@pytest.mark.parametrize(
    ("name", "asked", "measure", "years", "total"),
    [
        ("two_streams.csv", "--keep 'WATERBODY=ALDER CREEK'", "spawners", 6, 2172),
        ("total_column.csv", "", "returns", 12, 4891),
        ("brood_table.csv", "--column ignore=recruits", "spawners", 12, 4247),
        ("nines.csv", "--missing-value 9999", "spawners", 10, 3656),
        ("years_across.tsv", "--keep 'SITE=ALDER CREEK'", "spawners", 12, 4247),
        ("summary_rows.csv", "", "spawners", 12, 4247),
        ("seasons.csv", "--code year:2009/2010=2009", "spawners", 12, 4247),
        ("late_dates.csv", "--column year=ANALYSIS_YR", "spawners", 12, 4247),
        ("two_methods.csv", "--keep method=tagging", "spawners", 8, 2932),
    ],
)
def test_counts_open_with_one_question_at_most(name, asked, measure, years, total):
    own = (FILES / name).with_suffix(".toml")
    found, flags = answered(FILES / name, trout_ibm.load(own) if own.exists() else RIVER)
    assert shlex.join(flags) == asked
    assert {m: (len(n), sum(n.values())) for m, n in found.items()} == {measure: (years, total)}


ROWS = "2010,41\n2011,38\n2012,45\n2013,30\n"
SAME_COUNTS = {
    "provisional": "year,spawners\n2010,41\n2011,38 (p)\n2012,45*\n2013*,30P\n* provisional\n",
    "summaries": "year,spawners\nMean,38\n2010,41\n2011,38\nSubtotal,79\n2012,45\n2013,30\n"
    "2010-2013 average,38\n",
    "more summaries than years": f"year,spawners\n{ROWS}" + "5-year mean,38\n% change,4\n" * 3,
    "a provisional last year": "year,spawners\n2010,41\n2011,38\n2012,45\n2013 (p),30 (p)\n",
    "years across, with a total": "id,2010,2011,2012,2013\n7,41,38,45,30\nTotal,41,38,45,30\n",
    "years last": "spawners,year\n41,2010\n38,2011\n45,2012\n30,2013\n30,Min\n",
    "dated preamble": f"Moved,2011-05-01\nDate,Staff\n2010-01-01,3\nyear,spawners\n{ROWS}",
    "years across": "River,2010,2011,2012,2013*,Mean\nElva,41,38,45,30,38\n",
    "years across, from R": "X2013,X2012,X2011,X2010\n30,45,38,41\n",
    "measures down": "what,2010,2011,2012,2013\nspawners,41,38,45,30\nflow,1.5,2,3,4\n",
    "a column of weather": "year,spawners,weather\n2010,41,a\n2011,38,a\n2012,45,b\n2013,30,b\n",
}


@pytest.mark.parametrize("text", SAME_COUNTS.values(), ids=SAME_COUNTS)
def test_ordinary_forms_need_no_question(write, text):
    assert answered(write(text)) == ({"spawners": {2010: 41, 2011: 38, 2012: 45, 2013: 30}}, [])


@pytest.mark.parametrize("heading", ["River", "SITE_NAME", "ESTIMATE_METHOD", "Vassdrag", "POP_ID"])
def test_two_series_are_never_joined_though_no_year_is_in_both(write, heading):
    path = write(f"{heading},year,spawners\nA,2010,41\nA,2011,38\nB,2012,4\nB,2013,3\n")
    assert answered(path) == ({"spawners": {2010: 41, 2011: 38}}, ["--keep", f"{heading}=A"])
    [both] = read_counts(path, RIVER, keep={heading: ["A", "B"]}).series
    assert both.seen.tolist() == [41, 38, 4, 3]


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(st.permutations([(s, y) for s in "AB" for y in range(2010, 2014)]), st.booleans())
def test_any_column_that_tells_a_years_rows_apart_is_asked_about(write, rows, with_gaps):
    def count(stream, year):
        is_gap = with_gaps and (stream == "A") == (year > 2011)
        return "" if is_gap else 10 * ord(stream) + year % 10

    text = "".join(f"{stream},{year},{count(stream, year)}\n" for stream, year in rows)
    found, (_, kept) = answered(write(f"x,year,spawners\n{text}"))
    own = {year: count(kept[-1], year) for year in range(2010, 2014)}
    assert found["spawners"] == {year: n for year, n in own.items() if n}


@pytest.mark.parametrize("season", ["2010/2011", "2010/11", "2010-11", "2010–2011"])
def test_one_season_settles_the_others(write, season):
    path = write(f"year,spawners\n{season},41\n2011/12,38\n")
    [later] = read_counts(path, RIVER, codes={"year": {season: 2011}}).series
    assert later.years.tolist() == [2011, 2012]


def test_a_doubtful_name_or_number_is_fitted_once_it_is_confirmed(write):
    path = write("year,Total\n2010,9999\n2011,8000\n")
    with pytest.raises(InputError, match=r'what does the column "Total" count\?'):
        read_counts(path, RIVER)
    with pytest.raises(InputError, match="looks like a code"):
        read_counts(path, RIVER, columns={"total": "Total"})
    [real] = read_counts(path, RIVER, columns={"total": 2}, codes={"Total": {"9999": 9999}}).series
    assert (real.label, real.seen.tolist()) == ("total", [9999, 8000])


def test_each_of_several_codes_for_no_value_gets_its_line(write):
    found, _ = answered(write(f"year,spawners\n{ROWS}2014,9999\n2015,999\n2016,-1\n"))
    assert found == {"spawners": {2010: 41, 2011: 38, 2012: 45, 2013: 30}}


def test_a_row_of_totals_under_the_years_can_be_kept(write):
    path = write("Site,2010,2012,2013\nA,4,5,6\nB,1,2,3\nTotal,5,7,9\n")
    [total] = read_counts(path, RIVER, keep={"Site": "Total"}).series
    assert (total.label, total.seen.tolist()) == ("spawners", [5, 7, 9])


def test_all_words_in_place_of_counts_are_asked_about_at_once(write):
    with pytest.raises(InputError, match=r"spawners:flood=\.\.\. --code spawners:NS=\.\.\."):
        read_counts(write("year,spawners\n2010,41\n2011,flood\n2012,NS\n"), RIVER)


def test_lots_add_up_but_rates_and_rivers_do_not(write):
    series = trout_ibm.load(FILES / "release_lots.toml").series
    assert (series.years, series.rows) == ((2018, 2019, 2020), ((6500,), (5200,), (4100,)))
    for text, message in {
        "year,site,harvest.intensity\n1,a,0.5\n1,b,0.7\n": "two values of harvest.intensity",
        "year,river,stocking.smolts\n1,a,5\n1,b,7\n2,a,5\n2,b,7\n": 'keep.river = "a"',
    }.items():
        with pytest.raises(InputError, match=message):
            trout_ibm.load("river", {"series.file": str(write(text))})


def test_ages_in_winters_of_river_and_sea(write):
    start = trout_ibm.load(FILES / "european_ages.toml").start
    assert sum(start.counts) == 4
    assert dict(zip(start.lengths_mm, start.ages, strict=True)) == {790: 5, 640: -1, 715: 6, 820: 6}
    halves = write("length_mm,stage,age\n700,resting,4.5\n710,resting,5.0\n")
    with pytest.raises(InputError, match="whole number"):
        trout_ibm.load("hunder", {"start.state": "file", "start.file": str(halves)})
