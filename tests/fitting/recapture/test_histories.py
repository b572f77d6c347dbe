"""From a user's table to two-year histories."""

import random

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipm_reference.parameters import InputError, Parameters
from trout_ibm.fitting.recapture.encounters import Encounters, read_encounters
from trout_ibm.fitting.recapture.histories import build_histories
from trout_ibm.fitting.recapture.study import Growth, Study

GROWTH = Growth(Parameters())
MARKED = "A 1,2000-09-10,trap alive,600,wild"
BACK = "A 1,2002-07-30,trap alive,670,wild"


COLUMNS = ["row", "tag", "year", "month", "day", "kind", "length", "origin", "disagree"]
ONCE = {"origin": "wild", "runs": {2000: 600}, "harvested_after": None, "died": False}


def plain(table):
    return table.astype(object).where(table.notna(), None)


def her(histories):
    runs, remarks = (plain(table.query("tag == 'A 1'")) for table in histories[:2])
    fish = [
        dict(run[["origin", "harvested_after", "died"]], runs=dict(runs[["year", "length"]].values))
        for _, run in runs[:1].iterrows()
    ]
    return (fish[0] if fish else None), list(remarks.itertuples())


@pytest.mark.parametrize(
    ("rows", "date", "run"),
    [
        ([MARKED], "2000-09-10", 2000),
        ([MARKED], "2000-12-31", 2000),
        ([MARKED], "2001-10-01", 2000),
        ([MARKED], "2002-08-31", 2000),
        ([MARKED], "2002-09-01", 2002),  # she lived to spawn below the dam
        ([MARKED], "2005-01-01", 2004),
        ([MARKED, BACK], "2002-08-05", 2002),  # before September, but after the ladder
        ([MARKED], "2000", 2000),
        ([MARKED], "2002-08", 2000),
        ([MARKED], "2002-09", 2002),
        ([MARKED], "2003", 2002),
        ([MARKED], "2002", 2000),
        ([MARKED, BACK], "2002", 2002),
        ([MARKED], "2010-08-31", 2008),
        ([MARKED], "2010-09-01", None),  # the next run is after the study
    ],
)
def test_a_harvest_belongs_to_the_interval_after_the_last_run_she_lived_to(
    histories_of, rows, date, run
):
    fish, remarks = her(histories_of(*rows, f"A 1,{date},harvest,NA,wild"))
    assert fish["harvested_after"] == run
    assert any("partial date" in one.reason for one in remarks) == (len(date) < 10)
    assert any("no month" in one.reason for one in remarks) == (date == "2002" and len(rows) == 1)
    assert any("outlasts" in one.reason for one in remarks) == (run is None)


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([MARKED, "A 1,2002-05-11,harvest,,wild", BACK], "seen alive after her death"),
        ([MARKED, "A 1,2001,found dead,,wild", BACK], "seen alive after her death"),
        ([MARKED, "A 1,2001,harvest,,wild", "A 1,2003,catch release,,"], "seen alive after"),
        ([MARKED, "A 1,2001,harvest,,wild", "A 1,2003,harvest,,wild"], "recorded dead twice"),
        ([MARKED, "A 1,2003-09-01,trap alive,690,wild"], "does not spawn every second year"),
        ([MARKED, "A 1,2001-09-01,trap dead,690,wild"], "does not spawn every second year"),
        (["A 1,2000-09-10,trap alive,600,NA"], "unknown origin"),
        (["A 1,2000-09-10,trap alive,600,Unknown"], "unknown origin"),
        ([MARKED, "A 1,2001-05-01,harvest,,stocked"], "both wild and stocked"),
        (["A 1,2000-09-10,trap alive,NA,wild", "A 1,2001,harvest,650,wild"], "never measured"),
        (["A 1,2000-09-10,trap alive,60,wild"], "too small for a spawner in mm"),
        (["A 1,2001-05-01,harvest,650,wild"], "never alive in the trap"),
        ([MARKED, "A 1,2000-09-12,trap dead,600,wild"], "died in the trap in the year of marking"),
        ([MARKED, "A 1,NA,harvest,,wild"], "has no date"),
        ([MARKED, "A 1,2001,NA,,wild"], "has no type"),
        (["A 1,2009-09-10,trap alive,600,wild"], "marked in the last two years"),
    ],
)
def test_a_dropped_fish_is_reported_with_her_rows_and_the_reason(histories_of, rows, reason):
    fish, [remark] = her(histories_of(*rows))
    assert fish is None
    assert (remark.action, remark.rows) == ("dropped", " ".join(map(str, range(2, 2 + len(rows)))))
    assert reason in remark.reason


@pytest.mark.parametrize(
    ("rows", "kept", "reason"),
    [
        ([MARKED, BACK.replace("670", "470")], {"runs": {2000: 600, 2002: 470}}, "beyond belief"),
        ([MARKED, MARKED], {}, "duplicate row"),
        ([MARKED, *["A 1,2001-05-01,harvest,,wild"] * 2], {"harvested_after": 2000}, "duplicate"),
        ([MARKED, "A 1,2000-10-01,trap alive,610,wild"], {"runs": {2000: 605}}, "twice in a year"),
        ([MARKED, "A 1,2001-05-01,harvest,,NA"], {"harvested_after": 2000}, "origin missing"),
        ([MARKED, "A 1,2001-05-01,found dead,,wild"], {}, "found dead"),
        ([MARKED, "A 1,2001-05-01,catch release,650,wild"], {}, "catch release"),
        ([MARKED, "A 1,2001,found dead,,wild"], {}, "partial date"),
        ([MARKED.replace("600", ""), BACK], {"runs": {2002: 670}}, "no length at marking"),
        ([MARKED, BACK.replace("670", "")], {"runs": {2000: 600, 2002: None}}, "growth model"),
        ([MARKED, BACK.replace("670", "67")], {"runs": {2000: 600, 2002: None}}, "perhaps in cm"),
        (
            [MARKED, BACK.replace("alive", "dead")],
            {"runs": {2000: 600, 2002: 670}, "died": True},
            "died in the trap",
        ),
    ],
)
def test_a_fish_that_is_mended_is_reported_too(histories_of, rows, kept, reason):
    fish, remarks = her(histories_of(*rows))
    assert fish == ONCE | kept
    assert {one.action for one in remarks} == {"kept"}
    assert any(reason in one.reason for one in remarks)


def test_a_row_with_no_tag_is_reported(histories_of):
    remarks = histories_of(",2001,harvest,,wild", ",2002,harvest,,wild").remarks.query("tag == ''")
    assert remarks.to_numpy().tolist() == [["", "dropped", "no tag", row] for row in "23"]


def test_the_study_can_be_narrowed(histories_of):
    late = "A 1,2010-09-01,trap alive,900,wild"
    histories = histories_of(MARKED, BACK, late, span=(2001, 2008))
    assert histories.years == range(2001, 2009)
    assert her(histories)[0]["runs"] == {2002: 670}


def test_a_death_in_the_trap_after_the_last_season_does_not_prolong_the_study(histories_of):
    histories = histories_of("A 1,2007-09-01,trap alive,600,wild", "A 1,2011,trap dead,,wild")
    assert histories.years == range(2000, 2011)
    assert her(histories)[0] == ONCE | {"runs": {2007: 600}}


def test_a_year_with_no_fish_is_closed_and_a_mistyped_year_is_refused(histories_of):
    others = [f"B {year},{year},trap alive,600,wild" for year in (2001, 2003, 2004)]
    assert histories_of(MARKED, others=others).closed_years == [2002]
    with pytest.raises(InputError, match=r"between 2010 \(row 13\) and 2061 \(row 2\)"):
        histories_of("A 1,2061-09-01,trap alive,600,wild")
    with pytest.raises(InputError, match=r"only from 2000 to 2002\. The model needs at least 5"):
        histories_of(MARKED, BACK, others=[])


def test_a_table_shaped_like_the_hunder_file_is_read(tmp_path):
    (path := tmp_path / "made-up.csv").write_text(
        '"MarkNo","CaptureNo","CaptureNoMax","MarkDate","MarkYear","CaptureDate","CaptureDay",'
        '"CaptureMonth","CaptureYear","CaptureArea","CaptureType","CaptureEquipment",'
        '"LengthAtCapture","WeightAtCapture","Sex","Origin","ScaleData"\n'
        '"ZZ 1",1,2,"1970-08-02",1970,"1970-08-02",2,8,1970,NA,"trap alive",NA,650,NA,NA,wild,NA\n'
        '"zz  1",2,2,"1970-08-02",1970,"1971-06",NA,6,1971,NA,"harvest",NA,NA,NA,NA,"wild","no"\n'
        '"ZZ 2",1,1,"1972",1972,"1972",NA,NA,1972,"x","trap alive",NA,700,NA,"male",NA,"no"\n'
        '"ZZ2",1,1,NA,1973,NA,4,9,1973,"x","trap alive",NA,710,NA,"male","stocked","no"\n'
        '"ZZ 4",1,1,NA,1974,"1974-09-04",4,9,1947,"x","trap alive",NA,720,NA,NA,"wild","no"\n'
    )
    read = read_encounters(path, longest_mm=1300)
    assert [*plain(read.rows[COLUMNS]).itertuples(index=False)] == [
        (2, "ZZ 1", 1970, 8, 2, "trap alive", 650, "wild", False),
        (3, "ZZ 1", 1971, 6, 0, "harvest", None, "wild", False),
        (4, "ZZ 2", 1972, 0, 0, "trap alive", 700, None, False),
        (5, "ZZ2", 1973, 9, 4, "trap alive", 710, "stocked", False),
        (6, "ZZ 4", 1974, 9, 4, "trap alive", 720, "wild", True),
    ]
    assert any('"ZZ 2", "ZZ2" look alike' in note for note in read.notes)


def test_tags_that_a_spreadsheet_may_have_changed_are_pointed_out():
    table = pd.DataFrame({"tag": ["007", "7", "7.0", "70"], "year": 2001})
    notes = read_encounters(table, longest_mm=1300).notes
    assert 'the tags "007", "7", "7.0" look alike' in notes[0]


def test_a_spreadsheet_export_in_centimetres_is_read(tmp_path):
    text = "Tag;Date;Type;Length (cm);Origin\nA 1;13.09.2000;Trap alive;60,5;Hatchery\n"
    (path := tmp_path / "tags.csv").write_text(text)
    [row] = read_encounters(path, longest_mm=1300).rows[COLUMNS].itertuples(index=False)
    assert row == (2, "A 1", 2000, 9, 13, "trap alive", 605, "stocked", False)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A 1,2000-09-10,trap alvie,600,wild", 'row 2, column "CaptureType".*mean trap alive'),
        ("A 1,2000-09-10,trap alive,600,farmed", 'row 2, column "Origin": "farmed" is not known'),
        ("A 1,2000-13-10,trap alive,600,wild", '"2000-13-10" is not a date'),
        ("A 1,2000-09-10,trap alive,6000,wild", "at most 1300 mm"),
        ("9.85121E+14,2000-09-10,trap alive,600,wild", "lost its last digits"),
    ],
)
def test_a_cell_that_cannot_be_read_is_refused(histories_of, row, message):
    with pytest.raises(InputError, match=message):
        histories_of(row)


ROWS = st.tuples(
    st.sampled_from("ABC"),
    st.integers(2000, 2011),
    st.integers(0, 12),
    st.just(0),
    st.sampled_from(["trap alive"] * 4 + ["harvest", "trap dead", "found dead", "catch release"]),
    st.none() | st.sampled_from([500.0, 650.0, 800.0]),
    st.sampled_from(["wild"] * 6 + ["stocked", None]),
)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(ROWS, max_size=7))
def test_every_fish_is_used_or_reported_whatever_the_order_and_repeats_of_the_rows(rows):
    rows += [(f"T{y}", y, 0, 0, "trap alive", 600.0, "wild") for y in range(2000, 2012)]

    def build(rows):
        table = pd.DataFrame([(n, *row, False) for n, row in enumerate(rows)], columns=COLUMNS)
        return build_histories(Encounters("", table), 2, 0, None, None)

    def runs(histories):
        used = histories.runs[["tag", "year", "origin", "length", "died", "harvested_after"]]
        return used.sort_values(["tag", "year"], ignore_index=True)

    histories = build(rows)
    dropped = histories.remarks.query("action == 'dropped'")["tag"]
    assert sorted([*histories.runs["tag"].unique(), *dropped]) == sorted({r[0] for r in rows})
    muddled = random.Random(1).sample(rows * 2, 2 * len(rows))
    pd.testing.assert_frame_equal(runs(build(muddled)), runs(histories))
    study = Study.of(histories, GROWTH)
    assert (study.spells.missed >= 0).all()
    assert (study.spells.year + 2 * study.spells.missed < study.intervals).all()
