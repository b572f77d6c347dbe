"""Users' text wherever it is shown."""

import csv
import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trout_ibm.report import drawing
from trout_ibm.report.marks import Panel, line
from trout_ibm.report.views import Chart
from trout_ibm.runs.disk import write_csv


def titled(title):
    return Chart("test", "", lambda: [Panel([line([0, 1], [0, 1])])], title).figure()


@pytest.mark.parametrize("title", ["$x_1$", "5$", r"\$ and $\nonsense$", "a$b$c$"])
def test_dollars_stay_text_in_a_figure(title):
    figure = titled(title)
    with drawing.mpl.rc_context({"svg.fonttype": "none"}):
        assert f">{title}</text>" in drawing.render(figure, "svg").decode()


@given(
    st.sampled_from(["=", "+", "-", "@", " =", "\t=", "\r="]), st.text("1+A(),\"'\n", max_size=6)
)
def test_no_text_becomes_a_formula_and_no_number_text(tmp_path_factory, sign, rest):
    path, text = tmp_path_factory.getbasetemp() / "formulas.csv", sign + rest
    write_csv(path, pd.DataFrame({text: [text], "number": [-1.5]}))
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    safe = "'" + text.replace("\r", "\n")
    assert rows == [[safe, "number"], [safe, "-1.5"]]


def test_a_sign_that_the_font_lacks_is_drawn_without_complaint():
    figure = titled("Mjøsa 🐟\x1b")
    with warnings.catch_warnings(action="error"):
        drawing.render(figure, "png", dpi=20)
    assert figure.get_suptitle() == r"Mjøsa □\x1b"


def test_drawing_from_several_threads_leaves_the_users_settings_alone():
    """The second thread comes in while the first is drawing, and leaves after it."""
    before, first_in, second_in, first_out = dict(drawing.mpl.rcParams), Event(), Event(), Event()
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(drawing.styled()(lambda: (first_in.set(), second_in.wait(0.3))))
        first_in.wait()
        pool.submit(drawing.styled()(lambda: (second_in.set(), first_out.wait())))
        first.result()
        first_out.set()
    assert dict(drawing.mpl.rcParams) == before
