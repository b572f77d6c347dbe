"""Real R reads every CSV file as it was meant."""

import codecs
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trout_ibm
from trout_ibm.runs.disk import read_csv, write_csv

pytestmark = [
    pytest.mark.skipif(not (shutil.which("Rscript") or os.environ.get("CI")), reason="needs R"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]

SAVED = max(Path(__file__).parents[1].glob("promises/format-*"))
# For each column: its name, its class, its cells that are not NA, and its sum.
DESCRIBE = """
for (file in list.files(pattern = "csv$", recursive = TRUE)) {
  table <- read.csv(file, check.names = FALSE)
  for (i in seq_along(table)) {
    x <- table[[i]]
    total <- if (is.character(x)) sum(nchar(x), na.rm = TRUE) else sum(as.numeric(x[is.finite(x)]))
    kind <- if (is.numeric(x)) "number" else class(x)
    n <- sum(!is.na(x) & x != "")
    cat(file, names(table)[i], kind, n, format(total, digits = 15), sep = "\\t")
    cat("\\n")
  }
}
"""


def r(code, folder, locale="C.UTF-8"):
    (script := folder / "script.R").write_text(f"options(warn = 2)\n{code}", encoding="utf-8")
    environment = os.environ | {"LC_ALL": locale}
    done = subprocess.run(["Rscript", script], cwd=folder, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def described(column):
    known = column.dropna().infer_objects()
    if known.dtype == bool or known.empty:
        return "logical", len(known), known.sum() if len(known) else 0
    if pd.api.types.is_numeric_dtype(known):
        return "number", len(known), known[np.isfinite(known)].sum()
    return "character", len(known), known.str.len().sum()


def test_every_export_of_every_kind_is_the_same_in_r(tmp_path):
    for folder in SAVED.iterdir():
        trout_ibm.open_result(folder).export(tmp_path / folder.name)
    seen = {}
    for line in r(DESCRIBE, tmp_path).splitlines():
        file, name, kind, n, total = line.split("\t")
        seen[file, name] = kind, int(n), pytest.approx(float(total), rel=1e-9, abs=1e-6)
    meant = {
        (path.relative_to(tmp_path).as_posix(), name): described(column)
        for path in tmp_path.rglob("*.csv")
        for name, column in pd.read_csv(path, keep_default_na=False, na_values=[""]).items()
    }
    assert {kind for kind, *_ in meant.values()} == {"logical", "number", "character"}
    assert meant == seen


def test_genotypes_stay_whole(small, tmp_path):
    keys = {"genetics.enabled": True, "census.years": [1], "years": 1, "replicates": 1}
    result = trout_ibm.run(small(keys))
    result.export(tmp_path)
    read = r('writeLines(read.csv("census.csv")$genotype)', tmp_path).split()
    assert read == ("g" + result.census["genotype"]).tolist()


def test_booleans_with_gaps_and_letters_of_any_language_survive(tmp_path):
    table = pd.DataFrame({"λ": ["Mjøsa, å", "x", "y"], "met": [True, None, False]})
    write_csv(tmp_path / "t.csv", table.assign(n=[np.inf, np.nan, -1]))
    code = 't <- read.csv("t.csv"); cat(t$λ[which(t$met)], sum(!t$met, na.rm = TRUE), t$n * 2)'
    assert r(code, tmp_path) == "Mjøsa, å 1 Inf NA -2"
    assert (tmp_path / "t.csv").read_bytes().startswith(codecs.BOM_UTF8)  # for Excel
    assert read_csv(tmp_path / "t.csv")["λ"].tolist() == table["λ"].tolist()


def test_an_ascii_table_keeps_its_first_name_in_an_ascii_locale(tmp_path):
    write_csv(tmp_path / "t.csv", pd.DataFrame({"year": [1, 2], "met": [True, False]}))
    assert r('t <- read.csv("t.csv"); cat(t$year[t$met == FALSE])', tmp_path, "C") == "2"
