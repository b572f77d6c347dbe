"""Every table, for those who have no parquet reader."""

import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import trout_ibm

SAVED = Path(__file__).parents[1] / "promises" / "format-1"
NAMES = ["=1+1", "007", "#N/A", "NA", "Mjøsa\x07"]


@pytest.fixture
def run(cli):
    return trout_ibm.open_result(shutil.copytree(SAVED / "run", "run"))


@pytest.mark.parametrize("kind", sorted(path.name for path in SAVED.iterdir()))
def test_every_saved_table_is_exported_with_all_its_rows(kind, tmp_path):
    trout_ibm.open_result(SAVED / kind).export(tmp_path)
    rows = {}
    for path in (SAVED / kind).rglob("*"):
        if read := {".csv": pd.read_csv, ".parquet": pd.read_parquet}.get(path.suffix):
            name = "_".join([*path.relative_to(SAVED / kind).parts[:-1][:1], path.stem])
            rows[name] = rows.get(name, 0) + len(read(path))
    assert rows
    assert {name: len(pd.read_csv(tmp_path / f"{name}.csv")) for name in rows} == rows


def test_both_forms_hold_the_same_numbers_in_pieces_of_any_size(cli, run, monkeypatch):
    monkeypatch.setattr("trout_ibm.report.export._PIECE_ROWS", 5)
    monkeypatch.setattr("trout_ibm.report.export._SHEET_ROWS", 10)
    assert "trajectories.csv" in cli("export run").out
    assert cli("export run --out tables.xlsx").status == 0
    contents = pd.read_excel("tables.xlsx", "contents").query("table == 'trajectories'")
    assert contents["sheet"].tolist() == ["trajectories", "trajectories (2)"]
    sheets = pd.read_excel("tables.xlsx", contents["sheet"].tolist()).values()
    for table in (pd.read_csv("run/export/trajectories.csv"), pd.concat(sheets, ignore_index=True)):
        pd.testing.assert_frame_equal(table, run.trajectories, check_dtype=False, rtol=1e-14)


def test_figures_come_in_the_format_that_is_asked_for(cli, run):
    assert cli("export run --figures pdf").status == 0
    heads = {path.stem: path.read_bytes()[:4] for path in Path("run/export").iterdir()}
    assert heads == {chart.name: b"%PDF" for chart in run._view.charts} != {}


def test_users_text_stays_text(small, tmp_path):
    one = small({"years": 2, "replicates": 2})
    result = trout_ibm.compare(dict.fromkeys(NAMES, one), progress=False)
    (path,) = result.export(tmp_path / "tables.xlsx")
    book = openpyxl.load_workbook(path)
    kinds = {cell.data_type for sheet in book for row in sheet for cell in row}
    assert kinds.isdisjoint({"f", "e"})  # formulas and errors
    assert {cell.value for cell in book["comparison"]["A"][1:]} == {*NAMES[:-1], r"Mjøsa\x07"}
    result.export(tmp_path / "csv")
    options = pd.read_csv(tmp_path / "csv/comparison.csv", dtype=str, keep_default_na=False)
    assert set(options["option"]) == {"'=1+1", *NAMES[1:]}


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("run", "holds results"),
        ("all.csv", "Name a folder, or a file ending in .xlsx"),
        ("run/scenario.toml", "Name a folder"),
        ("risk.pdf --figures pdf", "cannot take the figures. Name a folder."),
        ("new --figures gif", "can be png, pdf or svg"),
        ("mine", "exists. Choose another name, or add --overwrite"),
    ],
)
def test_nothing_is_written_over_unasked(cli, run, out, cause):
    Path("mine").mkdir()
    Path("mine/risk.csv").write_text("my own")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    done = cli(f"export run --out {out}")
    assert done.status == 2
    assert cause in " ".join(done.err.split())
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def test_a_table_that_was_saved_over_is_named_and_left_out(cli, small, no_report):
    trout_ibm.run(small({"years": 2, "replicates": 2}), out="run", progress=False)
    Path("run/summary.csv").write_text("year;mean\n0;1,5\n")
    done = cli("export run")
    assert "summary.csv is left out" in " ".join(done.err.split())
    assert not Path("run/export/summary.csv").exists()
    assert Path("run/export/trajectories.csv").exists()
