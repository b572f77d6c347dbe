"""Daily series, and the seasonal means of discharge."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipm_reference.parameters import InputError
from trout_ibm.inputs import read_table
from trout_ibm.inputs.daily import DAY_NAMES, Calendar
from trout_ibm.inputs.discharge import read_discharge

RDB = """\
# Made-up data, in the form of the "daily values" service
#
agency_cd\tsite_no\tdatetime\t77_00060_00003\t77_00060_00003_cd
5s\t15s\t20d\t14n\t10s
USGS\t01\t2012-09-01\t1.234\tA
USGS\t01\t2012-09-02\tIce\tP
USGS\t01\t2012-09-03\t999\tA
USGS\t01\t2012-09-04\t800\tA
"""


def river(first="2001-01-01", last="2003-12-31", *, without=("", ""), scale=1.0):
    """Summers rise by 10 a year. November falls so that autumns do, by 10 a year too."""
    lines = ["date,discharge"]
    for day in np.arange(np.datetime64(first), np.datetime64(last) + 1).tolist():
        step = day.year - 2001
        flow = 100 + 10 * step if 7 <= day.month <= 10 else 5 + step**2
        flow = 300 - step * (610 + 310) / 30 if day.month == 11 else flow
        if not without[0] <= str(day) <= without[1]:
            lines.append(f"{day},{flow * scale}")
    return "\n".join(lines) + "\n"


def series(path, name="flow"):
    table = read_table(path, expect=DAY_NAMES | {name: ()})
    return Calendar(table).means(table.column(name))


def test_days_are_sorted_and_gaps_left_out(write):
    found = series(write("Year,Month,Day,flow\n2005,March,1,7\n2005,2,28,NA\n2005,2,1,5\n"))
    assert found.index.date.tolist() == [datetime.date(2005, 2, 1), datetime.date(2005, 3, 1)]
    assert found.values.tolist() == [5, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,flow\n2005-01-01,1\n2005-01-01 00:00:00,2\n", "row 3.*same day as row 2"),
        (
            "date,flow\n2005-01-01,12\n2005-01-02,9999\n",
            "row 3.*missing value[^$]*--missing-value 9999",
        ),
        ("year,month,day,flow\n2005,2,30,1\n", "row 2.*not a day of its month"),
    ],
)
def test_doubtful_series_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        series(write(text))


def by_depth(path):
    table = read_table(path)
    return Calendar(table).means(table.column("water temperature"), table.column("depth").numbers())


def test_series_by_depth(write):
    rows = "2015-01-01 00:00:00,2,3.5\n2015-01-01 00:00:00,0.5,-0.1\n2015-01-03 00:00:00,2,3\n"
    depths = by_depth(write("datetime,Depth_meter,Water_Temperature_celsius\n" + rows))
    assert depths.groupby("depth").agg(list).to_dict() == {0.5: [-0.1], 2: [3.5, 3]}


def test_real_series_by_depth(sample):
    path = sample("langtjern*")
    expected = pd.read_csv(path).groupby("Depth_meter")["Water_Temperature_celsius"].sum()
    sums = by_depth(path).groupby("depth").sum().to_dict()
    assert sums == pytest.approx(expected.to_dict())


def test_usgs_form(write):
    found = series(write(RDB), "discharge")
    assert found.tolist() == [1.234, 999, 800]
    with pytest.raises(InputError, match=r"in ft3/s\. July-October 2012 has 3 of 123 days"):
        read_discharge(write(RDB))
    with pytest.raises(InputError, match="several series"):
        read_discharge(write(RDB + "USGS\t02\t2012-09-05\t5\tA\n"))


def test_real_usgs_export(sample):
    found = series(sample("usgs*.rdb"), "discharge")
    assert (len(found), found.values[0], found.values[-1]) == (31, 191, 365)
    with pytest.raises(InputError, match=r"ft3/s\. July-October 2012 has 31 of 123 days"):
        read_discharge(sample("usgs*.rdb"))


def test_sildre_form(write):
    rows = [line.replace(",", " 11:00:00Z;").replace(".", ",") for line in river().splitlines()[1:]]
    top = "\ufeff#Elva, 1.2.0, Vannføring, dogn\r\nTidspunkt;Vannføring (m³/s);Korrigert\r\n"
    seasons = read_discharge(write(top + "".join(f"{row};0\r\n" for row in rows)))
    assert seasons["series_years"] == (2001, 2002, 2003)
    assert seasons["series_summer"] == pytest.approx([-1, 0, 1])
    assert seasons["series_autumn"] == pytest.approx([1, 0, -1])
    assert "mean of 110 and SD of 10 m3/s from 2001 to 2003" in "".join(seasons["notes"])


def test_real_sildre_export(sample):
    path = sample("62.5.0*")
    frame = pd.read_csv(path, sep=";", decimal=",", skiprows=1, index_col=0, parse_dates=True)
    seasons = read_discharge(path)
    assert seasons["series_years"] == tuple(range(2005, 2021))
    for scores, months in (
        (seasons["series_summer"], [7, 8, 9, 10]),
        (seasons["series_autumn"], [10, 11]),
    ):
        flow = frame.iloc[:, 0][frame.index.month.isin(months)]
        means = flow.groupby(flow.index.year).mean()
        assert scores == pytest.approx(((means - means.mean()) / means.std()).tolist())


def test_baseline_years_set_the_mean_and_sd(write):
    seasons = read_discharge(write(river()), baseline_years=(2001, 2002))
    assert seasons["series_summer"] == pytest.approx(np.array([-5, 5, 15]) / 50**0.5)
    with pytest.raises(InputError, match="within the series' 2001 to 2003"):
        read_discharge(write(river()), baseline_years=(1991, 2020))


def test_a_projection_is_standardised_over_its_past_years(write):
    now = datetime.date.today().year

    def rising(first, last):
        days = np.arange(np.datetime64(f"{first}-01-01"), np.datetime64(f"{last}-12-31")).tolist()
        return write("date,discharge\n" + "".join(f"{day},{day.year - 1900}\n" for day in days))

    assert read_discharge(rising(now - 3, now + 2))["series_summer"] == pytest.approx(range(-1, 5))
    with pytest.raises(InputError, match="too few past years"):
        read_discharge(rising(now + 1, now + 4))


def test_partial_first_and_last_years_are_left_out_and_reported(write):
    seasons = read_discharge(write(river("2000-10-01", "2004-11-10")))
    assert seasons["series_years"] == (2001, 2002, 2003)
    assert "2000 has 31 of 123 days, October-November 2004 has 41 of 61" in seasons["notes"][0]


def test_a_gap_within_the_series_needs_a_decision(write):
    path = write(river(without=("2002-08-01", "2002-08-13")))
    with pytest.raises(InputError, match="July-October 2002 has 110 of 123 days, which is too few"):
        read_discharge(path)
    assert read_discharge(path, skip_incomplete_years=True)["series_years"] == (2001, 2003)
    lenient = read_discharge(path, min_coverage=0.8)
    assert lenient["series_summer"] == pytest.approx([-1, 0, 1])
    assert "days are missing in 2002" in lenient["notes"][0]


def test_the_column_is_named_where_it_is_not_plain(write):
    for heading in ("MeanDailyFlow", "Bulken (m3/s)"):
        assert (
            len(read_discharge(write(river().replace("discharge", heading)))["series_years"]) == 3
        )
    vague = read_discharge(write(river().replace("discharge", "value")))
    assert '"value" is. It was taken for discharge' in vague["notes"][0]
    path = write(river().replace("discharge", "Vannstand (m)"))
    with pytest.raises(InputError, match="no column that is plainly discharge"):
        read_discharge(path)
    assert len(read_discharge(path, columns={"discharge": "vannstand"})["series_years"]) == 3


@pytest.mark.parametrize(
    ("scale", "message"), [(0, "cannot be standardised"), (-1, r"row 2.*at least 0")]
)
def test_impossible_discharge_is_refused(write, scale, message):
    with pytest.raises(InputError, match=message):
        read_discharge(write(river(scale=scale)))


@settings(derandomize=True, deadline=None, database=None, max_examples=8)
@given(st.floats(1e-3, 1e3), st.randoms(use_true_random=True))
def test_neither_the_unit_nor_the_order_of_rows_matters(write, scale, random):
    header, *rows = river(scale=scale).splitlines()
    random.shuffle(rows)
    assert read_discharge(write("\n".join([header, *rows])))["series_autumn"] == pytest.approx(
        [1, 0, -1]
    )
