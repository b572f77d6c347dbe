"""Covariates in the forms that they are published in. Each value is its year plus month / 100."""

import calendar
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trout_ibm
from ipm_reference.parameters import InputError
from trout_ibm.inputs.yearly import read_covariate
from trout_ibm.report.account import account_of
from trout_ibm.scenario.writing import to_toml

YEARS, MONTHS, NAMES = range(2001, 2005), range(1, 13), calendar.month_abbr[1:]
INDEX = Path(__file__).parent / "faults" / "monthly_index.dat"


def long(line):
    rows = ((y, m) for y in YEARS for m in MONTHS)
    return "".join(line.format(y=y, m=m, v=y - 2000 + m / 100, n=NAMES[m - 1]) for y, m in rows)


def wide(gap):
    rows = ([y, *(y - 2000 + m / 100 for m in MONTHS)] for y in YEARS)
    return "".join(gap.join(map(str, row)) + "\n" for row in rows)


FORMS = {
    "long": "year,month,npgo\n" + long("{y},{m},{v}\n"),
    "names of months": "År;Måned;npgo\n" + long("{y};{n};{v}\n").replace(".", ","),
    "months as dates": "date,npgo\n" + long("{y}-{m:02},{v}\n"),
    "months as days": "date,npgo\n" + long("{y}-{m:02}-15,{v}\n"),
    "six digits": "Date,Value\n" + long("{y}{m:02},{v}\n"),
    "no headings": long(" {y} {m:4} {v:8.4f}\n"),
    "a web page": "<pre>\n# YEAR MONTH NPGO index\n" + long(" {y:e} {m:e} {v:e}\n") + "</pre>\n",
    "wide": f"PDO\n\nYEAR {' '.join(NAMES)}\n" + wide(" "),
    "wide by number": f"year,{','.join(map(str, MONTHS))}\n" + wide(","),
    "no heading for the year": f"     {'  '.join(NAMES)}\n" + wide("  ") + "2005 0.1 0.2\n",
    "first and last year": " 2001 2005\n" + wide(" ") + "2005" + " -9.9" * 12 + "\n -9.9\n PDO\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_monthly_forms(write, form):
    summer = read_covariate(write(FORMS[form]), months=(4, 9))
    assert summer["first_year"] == 2001
    assert summer["values"] == pytest.approx([1.065, 2.065, 3.065, 4.065])


def test_a_winter_belongs_to_the_year_that_it_begins_in(write):
    winter = read_covariate(write(FORMS["long"]), months=(12, 1))
    assert (winter["first_year"], winter["values"]) == (2001, pytest.approx([1.565, 2.565, 3.565]))


def test_a_year_with_too_few_days_is_a_gap():
    days = pd.date_range("2001", "2004-12-31")
    days = days[(days.year != 2002) | (days.month != 7) | (days.day > 10)]
    found = read_covariate(pd.DataFrame({"date": days, "flow": days.month}), months=(6, 7))
    usual = pytest.approx((6 * 30 + 7 * 31) / 61)
    assert found["values"] == (usual, "none", usual, usual)
    assert "has no value for 2002" in found["notes"][-1]


@pytest.mark.parametrize("code", ["-9.90", "-9.99", "9.99", "99.99"])
def test_the_months_to_come_are_gaps_in_an_index_as_wide_as_the_pdo(write, code):
    index = np.random.default_rng(1).normal(0, 1.1, (70, 12)).round(2)
    index[0, :2] = -3.8, 3.5
    rows = [[1950 + n, *months] for n, months in enumerate(index)] + [[2020, 0.5, *[code] * 11]]
    found = read_covariate(write("".join(" ".join(map(str, row)) + "\n" for row in rows)))
    assert found["values"] == pytest.approx(index.mean(axis=1))


def test_99_among_values_like_it_is_real(write):
    found = read_covariate(write("year,flow\n2001,80\n2002,85\n2003,99\n2004,88\n"))
    assert found["values"] == (80, 85, 99, 88)


def test_a_flagged_day_is_a_gap():
    days = pd.DataFrame({"date": pd.date_range("2001", "2001-12-31"), "t": 5, "flag": "good"})
    days.loc[100, ["t", "flag"]] = 1000, "bad"
    assert read_covariate(days)["values"] == (5,)


@pytest.mark.parametrize("heading", ["station", "parameter"])
def test_two_daily_series_are_not_joined(heading):
    days = pd.date_range("2001", "2002-12-31")
    table = pd.DataFrame({"date": days, heading: np.where(days.year < 2002, "A", "B"), "t": 5})
    with pytest.raises(InputError, match=f"--keep {heading}=A"):
        read_covariate(table)


def test_the_skagit(sample):
    found = read_covariate(sample("skagit/*covars.csv"), name="npgo")
    assert (found["first_year"], len(found["values"]), found["values"][-1]) == (1978, 46, -1.76)


def scenario(write, text, **keys):
    own = "".join(f"{name} = {value!r}\n" for name, value in keys.items())
    write(text, "index.csv")
    top = "extends = 'river'\nfirst_year = 2012\nyears = 12\n[[covariate]]\nfile = 'index.csv'\n"
    return trout_ibm.load(write(f"{top}key = 'fecundity.eggs'\n{own}", "driven.toml"))


def test_a_scenario_holds_its_file(write):
    p = scenario(write, INDEX.read_text(), months=[4, 8], slope=0.2)
    assert (p.covariate[0].first_year, len(p.covariate[0].values)) == (2010, 11)
    assert p.covariate[0].values[0] == pytest.approx(0.08)
    write("", "index.csv").unlink()
    assert trout_ibm.load(write(to_toml(p), "saved.toml")).covariate == p.covariate


def test_a_series_that_differs_only_by_rounding_is_at_its_mean(write):
    p = scenario(write, INDEX.read_text(), months=[4, 9], slope=0.2)
    assert set(p.covariate[0].standardised().values()) == {0}
    assert "same in every year" in " ".join(account_of(p).warnings())


def test_a_projection_is_standardised_over_its_past(write):
    p = scenario(write, "year,t\n" + "".join(f"{y},{y}.5\n" for y in range(2000, 2300)))
    assert p.covariate[0].standardised()[2299] > 10 * abs(p.covariate[0].standardised()[2000]) / 3


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("year,a,b\n2001,1,2\n", {}, r'(?s)\[\[covariate\]\] number 1.*column = "a"'),
        ("year,a\n2001,1,5\n2002,2,5\n2003,3,5\n", {}, "beyond the 2 columns"),
        ("year,a\n2001,1\n2002,2\n", {}, "at least 3 years"),
        ("year,a\n2001,1\n2001,2\n", {}, "row 3.*twice"),
        ("year,a\n2001,1\n2002,2\n", {"months": [4]}, "one value a year"),
        (FORMS["long"] + "2004,12,9\n", {}, "row 50.*twice. Give each month one row"),
        ("site,year,month,a\nA,2001,1,1\nA,2001,2,2\nB,2002,1,3\n", {}, "several series"),
        (FORMS["long"], {"months": [4, 13]}, "from 1 to 12"),
        ("year,a\n2301,1\n2302,2\n2303,4\n", {}, "no past years"),
    ],
)
def test_refusals(write, text, keys, message):
    with pytest.raises(InputError, match=message):
        scenario(write, text, **keys)


def test_a_key_without_a_value_cannot_be_moved():
    with pytest.raises(InputError, match=r"by_age\[1\], which has no value"):
        trout_ibm.load("river", {"lasting_change": [{"key": "smolting.by_age[1]", "sd": 0.1}]})
