"""One table, as different programs and people save it."""

import csv
import io
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipm_reference.parameters import InputError
from trout_ibm.inputs import read_table

NAMES = ["length", "stage"]
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=150)

# The text, and the rows in which its two fish stand.
LAYOUTS = {
    "plain": ("length,stage\n410.5,a\n62,b\n", [2, 3]),
    "semicolons": ("length;stage\r\n410,5;a\r\n62;b\r\n", [2, 3]),
    "tabs and old Mac": ("length\tstage\r410.5\ta\r62\tb", [2, 3]),
    "padded": (" LENGTH ,  Stage\n 410.5 , a \n62,b\n", [2, 3]),
    "titles": ("Survey, 2020\nLength\n\nlength,stage\n410.5,a\n,\n62,b\n\n", [5, 7]),
    "padded title": ("Survey;;\n;;\nlength;stage;\n410,5;a;\n62;b;\n", [4, 5]),
    "comments": ('# length, stage: 5" net\nlength,stage\n410.5,a\n# lost, one\n62,b\n', [3, 5]),
    "numpy": ("# length,stage\n410.5,a\n62,b\n", [2, 3]),
    "excel hint": ("sep=;\nlength;stage\n410,5;a\n62;b\n", [3, 4]),
    "write.csv": ('"","length","stage"\n"1",410.5,"a"\n"2",62,"b"\n', [2, 3]),
    "write.csv2": ('"";"length";"stage"\n"7";410,5;"a"\n"9";62;"b"\n', [2, 3]),
    "write.table": ('"length" "stage"\n"1" 410.5 "a"\n"2" 62 "b"\n', [2, 3]),
    "comma in heading": ("Length, mm;stage\n410,5;a\n62;b\n", [2, 3]),
    "row of units": ("length,stage\n(mm),-\n410.5,a\n62,b\n", [3, 4]),
    "joined files": ("length,stage\n410.5,a\nlength,stage\n62,b\n", [2, 4]),
    "line break": ('length,stage,note\n410.5,a,"one\ntwo"\n62,b,\n', [2, 4]),
    "short rows": ("length,stage,note\n410.5,a\n62,b,thin\n", [2, 3]),
    "side notes": ("length,stage\n410.5,a,,see below\n62,b,thin\n", [2, 3]),
    "small print": ("length,stage\n410.5,a\n62,b\nNot checked, use with care\n", [2, 3]),
    "total": ("stage,length\na,410.5\nb,62\nTotal,\n\nSource: us\n", [2, 3]),
    "units in cells": ("length,stage\n410.5 mm,a\n62 mm,b\n", [2, 3]),
    "tags with #": ("tag,length,stage\n#104,410.5,a\n#N/A,62,b\n", [2, 3]),
}


@pytest.mark.parametrize(("text", "rows"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts_give_the_same_table(write, text, rows):
    table = read_table(write(text), expect=NAMES)
    assert table.column("length").numbers().tolist() == [410.5, 62]
    assert table.column("stage").texts() == ["a", "b"]
    assert table.rows == rows


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings(write, encoding):
    table = read_table(write("Vannføring (m³/s);Elv\n1,5;Lågen\n".encode(encoding)))
    assert table.column("VANNFØRING").unit == "m3/s"
    assert table.column("elv").texts() == ["Lågen"]


def test_another_encoding_changes_no_number_and_is_not_guessed_at(write):
    table = read_table(write("length,site\n410,Åsta\n".encode("mac-roman")))
    assert table.column("length").numbers().tolist() == [410]
    assert table.column("site").texts() == ["\x81sta"]


FAULTS = {
    "empty": ("\n\n", "is empty"),
    "no header": ("410,3\n62,4\n", "no row of column names"),
    "long row": ("length,stage\n62,b\n410,5,a\n", 'row 3: "a" lies beyond'),
    "short spaced row": ("length stage\n62 b\n410\n", "row 3 has 1 of 2 cells"),
    "twice": ("length_mm,Length (cm)\n410,41\n", "could each be length"),
    "absent": (
        "size,stage\n410,a\n",
        'no column that is plainly length. Its columns are "size", "stage"',
    ),
    "open quote": ('length,stage\n410,"a\n62,b\n', "row 2: a .* takes in the rows"),
    "ditto marks": ('length,site,stage\n1,x,a\n2,",a\n3,",b\n', "row 3: a .* takes in the rows"),
    "sorted header": ("410,a\nlength,stage\n62,b\n", "row 1 looks like data"),
    "unknown encoding": ("length\n1\n".encode("utf-16-le"), "not text in a known encoding"),
    "xls": (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls workbook"),
    "many rows": ("length" + "\n" * 1_000_000 + "1", "at most 1,000,000"),
    "many columns": ("length,stage\n" + "1," * 1001, "row 2 .* 1,000 columns"),
}


@pytest.mark.parametrize(("text", "message"), FAULTS.values(), ids=FAULTS)
def test_faults_are_named(write, text, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read_table(write(text), expect=NAMES).column("length")


@pytest.mark.parametrize("last", ["41O,c", "NA,c", "lost,a", ",a", "unmeasured,c"])
def test_a_faulty_last_row_is_not_taken_for_small_print(write, last):
    table = read_table(write(f"length,stage\n410,a\n62,b\n{last}\n"), expect=NAMES)
    with pytest.raises(InputError, match="row 4"):
        table.column("length").numbers()


def test_a_last_fish_without_a_date_is_not_taken_for_small_print(write):
    table = read_table(write("tag,date,length\nA,2001-09-14,410\nB,,620\n"), expect=NAMES)
    assert table.column("length").numbers().tolist() == [410, 620]


@pytest.mark.parametrize("odd", ["1968-09-01,1968,1969,1970", "1968-09-01,1968,PIT,FL", ",1,PIT,7"])
def test_data_that_look_like_a_header_are_data(write, odd):
    rows = ["date,year,a,b", "1966-09-01,1966,5,7", odd, *["1966-09-01,1966,5,7"] * 120]
    table = read_table(write("\n".join(rows)), expect=["date", "year", "pit", "fl"])
    assert table.rows == [*range(2, 124)]


def test_a_row_of_totals_is_no_year(write):
    table = read_table(write("year,n\n2001,4\n2002,5\nTotal,9\n"), expect=["year"])
    assert table.column("n").numbers().tolist() == [4, 5]


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(InputError, match=path.name):
            read_table(path)


def test_notes_list_all_that_was_set_aside(write):
    table = read_table(write("Survey\n,length,weight\n1,410,3\n# 2,62,4\n"), expect=NAMES)
    table.column("length")
    assert table.notes == (
        "table.csv: skipped the text above the table, in row 1.",
        "table.csv: skipped comments or repeated headers, in row 4.",
        'table.csv: ignored the columns 1, "weight".',
    )


@SEEDED
@given(
    st.lists(st.tuples(st.floats(0, 1e9), st.text('ab ,;\t"|ø#', max_size=6)), max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_the_csv_module_writes_is_read_back(write, rows, delimiter, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([NAMES, *rows])
    table = read_table(write(text.getvalue()), expect=NAMES, decimal=".")
    assert table.column("length").numbers().tolist() == [length for length, _ in rows]
    assert table.column("stage").texts(missing=True) == [stage.strip() for _, stage in rows]


PIECES = ["length", "stage", "1", "2005", "5s", "mm", "e", "NA", "ø", *',;\t\n\n\n"# .-/(']


@SEEDED
@given(st.lists(st.sampled_from(PIECES), max_size=25), st.sampled_from(["", "length;stage\n"]))
def test_any_text_gives_a_value_per_row_or_a_refusal(write, pieces, header):
    path = write(header + "".join(pieces))
    for kind in ("numbers", "partial_dates"):
        try:
            table = read_table(path, expect=NAMES)
            outcome = len(getattr(table.column("length"), kind)(missing=True)) == len(table)
        except InputError as error:
            outcome = str(error).startswith(str(path))
        assert outcome


def test_importing_the_reader_loads_no_heavy_library():
    code = "import sys, trout_ibm.inputs; print({'pandas', 'openpyxl', 'numba'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
