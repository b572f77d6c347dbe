"""Cells as numbers, lengths, dates and choices."""

import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipm_reference.parameters import InputError
from trout_ibm.inputs import read_table

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=100)


@pytest.fixture(scope="module")
def column(write):
    def build(*cells, heading="x", **options):
        text = "\n".join([f"{heading};id", *(f"{cell};fish" for cell in cells)])
        return read_table(write(text), expect=["id"], **options).column(heading)

    return build


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["0,234", "1234,567"], [0.234, 1234.567]),
        (["1 234,5", "1\xa0234", "1'234"], [1234.5, 1234, 1234]),
        (["−1,5E-03", "+2", ",5"], [-0.0015, 2, 0.5]),
    ],
)
def test_numbers(column, cells, values):
    assert column(*cells).numbers().tolist() == values


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("1,234", 'Set decimal = "." to read it as 1234, or decimal = "," to read it as 1.234'),
        ("1.234", "ambiguous"),
        ("-9999", "code for a missing value"),
        ("-999.9", "code for a missing value"),
        ("NA", "gives no value"),
        *[(cell, "not a number") for cell in ("inf", "1e999", "1_0", "<5", "8%", "1 2", "1,2,3")],
    ],
)
def test_doubtful_numbers_are_refused(column, cell, message):
    with pytest.raises(InputError, match=f'row 3, column "x": "{cell}" .*{message}'):
        column("7", cell).numbers()


def test_the_decimal_mark_is_settled_by_the_option_or_the_rest_of_the_file(column, write):
    assert column("1,234", decimal=".").numbers() == [1234]
    assert read_table(write("x;y\n1,234;0,5\n")).column("x").numbers() == [1.234]
    assert read_table(write("x,y\n1.234,5\n")).column("x").numbers() == [1.234]
    table = read_table(write('x,y\n"1,234",0.5\n'))
    assert table.column("x").numbers() == [1234]
    assert 'read "1,234" in row 2 as 1234' in table.notes[0]
    for text in ("x;version\n1,234;2.1\n", 'x,y\n"1,234",5\n'):
        with pytest.raises(InputError, match="ambiguous"):
            read_table(write(text)).column("x").numbers()


def test_decimal_marks_must_agree(column):
    with pytest.raises(InputError, match=r'row 3.*another decimal mark than "1,5" in row 2'):
        column("1,5", "2.5").numbers()
    with pytest.raises(InputError, match='not a number with decimal = ","'):
        column("2.5", decimal=",").numbers()


def test_missing_values_on_request(column):
    values = column("", "NA", "#N/A", "-9999", "3", missing_value=-9999).numbers(missing=True)
    np.testing.assert_array_equal(values, [np.nan] * 4 + [3])


@SEEDED
@given(
    st.lists(st.integers(0, 10**8), min_size=1, max_size=4),
    st.integers(0, 4),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]),
)
def test_numbers_in_any_convention_are_right_or_refused(column, digits, places, marks):
    values = [number / 10**places for number in digits]
    convention = str.maketrans({".": marks[0], ",": marks[1]})
    cells = [f"{value:,.{places}f}".translate(convention) for value in values]
    assert column(*cells, decimal=marks[0]).numbers().tolist() == values
    try:
        outcome = column(*cells).numbers().tolist() == values
    except InputError as error:
        outcome = "is ambiguous" in str(error)
    assert outcome


@pytest.mark.parametrize(
    ("heading", "unit", "mm"),
    [
        ("length_mm", None, 20),
        ("Length (cm)", None, 200),
        ("Length.cm.", None, 200),
        ("LengthCm", None, 200),
        ("length in cm", None, 200),
        ("length [in]", None, 508),
        ("length", "inches", 508),
        ("length", "mm", 20),
    ],
)
def test_length_units(write, heading, unit, mm):
    lengths = read_table(write(f"{heading},id\n20,1\n")).column("length")
    assert lengths.lengths_mm(longest_mm=1300, unit=unit) == [mm]


@pytest.mark.parametrize(
    ("heading", "unit", "cell", "message"),
    [
        ("length", None, "65", "look like centimetres"),
        ("length_cm", None, "650", "is 6500 mm, read as cm"),
        ("length_mm", None, "0", "above 0"),
        ("length_cm", "mm", "65", "the heading says cm"),
        ("length (1/10 in)", None, "25", "not mm, cm or inches"),
        ("length_mm (cm)", None, "65", "not mm, cm or inches"),
    ],
)
def test_doubtful_lengths_are_refused(column, heading, unit, cell, message):
    with pytest.raises(InputError, match=message):
        column(cell, heading=heading).lengths_mm(longest_mm=1300, unit=unit)


def test_real_lengths_in_centimetres_are_noticed(sample):
    lengths = read_table(sample("hunder_recapture_lengths*")).column("y_obs")
    with pytest.raises(InputError, match="look like centimetres"):
        lengths.lengths_mm(longest_mm=1300)
    assert lengths.lengths_mm(longest_mm=1300, unit="cm")[:2].tolist() == [520, 600]


@pytest.mark.parametrize(
    "cell",
    [
        *("2005-07-31", "2005/7/31", "20050731", "31.07.2005", "7/31/2005", "31-Jul-2005"),
        *("July 31st, 2005", "31. juli 2005", "Sun, 31 Jul 2005", "38564", "38564,5"),
        *("2005-07-31 11:00:00Z", "2005-07-31T23:30:00.000-05:00", "7/31/2005 1:00 PM"),
        *("31 juil. 2005", "31 de julio de 2005", "31-lug-2005", "20050731/1200", "200507311200"),
    ],
)
def test_dates(column, cell):
    assert column(cell).dates().tolist() == [datetime.date(2005, 7, 31)]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2005", "01/02/2005"], "row 3.*day or the month first.*date_order"),
        (["13/01/2005", "01/13/2005"], "row 3.*another order .* in row 2"),
        (["2005-02-29"], "not a date"),
        (["2005-00-00"], "not a date"),
        (["2005-07"], "not a whole date"),
    ],
)
def test_doubtful_dates_are_refused(column, cells, message):
    with pytest.raises(InputError, match=message):
        column(*cells).dates()


def test_a_year_of_two_digits_needs_the_order_and_is_never_in_the_future(column):
    with pytest.raises(InputError, match=r"century.*date_order"):
        column("31.07.05").partial_dates()
    dates = column("31.07.05", "1.8.98").partial_dates(order="day-first")
    assert dates.tolist() == [[2005, 7, 31], [1998, 8, 1]]


def test_words_and_impossible_nines_are_gaps(column):
    cells = column("Lücke", "s/d", "***", "Eqp", "-999.9", "99.9", "7")
    np.testing.assert_array_equal(
        cells.numbers(missing=True, at_least=0, at_most=40)[::6], [np.nan, 7]
    )
    with pytest.raises(InputError, match="gives no value"):
        cells.numbers()


def test_a_unit_after_every_number_is_the_columns(column):
    assert column("41 cm", "NA", "8,5cm").lengths_mm(longest_mm=1300, missing=True)[2] == 85
    with pytest.raises(InputError, match="not a number"):
        column("41 cm", "85 mm").numbers()


def test_partial_dates(column):
    dates = column("1987-09-02", "1987-09", "1987", "NA").partial_dates(missing=True)
    assert dates.tolist() == [[1987, 9, 2], [1987, 9, 0], [1987, 0, 0], [0, 0, 0]]


@SEEDED
@given(
    st.lists(
        st.dates(datetime.date(1850, 1, 1), datetime.date(2150, 1, 1)), min_size=1, max_size=3
    ),
    st.sampled_from([("%d.%m.%Y", "day-first"), ("%m/%d/%Y %H:%M", "month-first")]),
)
def test_dates_in_either_order_are_right_or_refused(column, dates, convention):
    cells = column(*(date.strftime(convention[0]) for date in dates))
    assert cells.dates(order=convention[1]).tolist() == dates
    if any(date.day > 12 for date in dates) or all(date.day == date.month for date in dates):
        assert cells.dates().tolist() == dates
    else:
        with pytest.raises(InputError, match="date_order"):
            cells.dates()


def test_choices(column):
    meanings = {"trap alive": 1, "alive": 1, "harvest": 2}
    assert column("Trap_Alive", "NA", "HARVEST").choices(meanings, missing=True) == [1, None, 2]
    with pytest.raises(InputError, match=r"Did you mean harvest\? .* one of trap alive, harvest\."):
        column("harvst").choices(meanings)
