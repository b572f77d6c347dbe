"""The compiled code's cache."""

import os
import subprocess
import sys

import pytest

RUN = """
import trout_ibm
trout_ibm.run(trout_ibm.load("viability", {"years": 1, "replicates": 1}), progress=False)
"""


def python(code, folder=None, **environment):
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=folder,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def model(tmp_path):
    """A tiny model whose entry point calls a function in another file."""
    package = tmp_path / "toy"
    package.mkdir()
    header = "from trout_ibm.engine.compiling import compiled, entry_point\n"
    (package / "rate.py").write_text(f"{header}@compiled\ndef rate():\n    return 1\n")
    (package / "year.py").write_text(
        f"{header}from toy.rate import rate\n@entry_point\ndef year():\n    return rate()\n"
    )
    code = "from toy.year import year; print(year(), sum(year.stats.cache_hits.values()))"
    return package, lambda cache: python(code, tmp_path, NUMBA_CACHE_DIR=cache).stdout.split()


def test_an_edit_in_another_file_is_not_hidden_by_the_cache(model, tmp_path):
    package, run = model
    assert [run(tmp_path / "cache") for _ in range(2)] == [["1", "0"], ["1", "1"]]
    (package / "rate.py").write_text((package / "rate.py").read_text().replace("1", "2"))
    assert run(tmp_path / "cache") == ["2", "0"]
    assert not list(package.rglob("*.nb?")), "an installation may be read-only"


def test_it_runs_with_nowhere_to_keep_the_cache(model, tmp_path):
    _, run = model
    (tmp_path / "file").touch()
    assert run(tmp_path / "file" / "cache") == ["1", "0"]


def test_a_second_run_compiles_nothing():
    exec(RUN)
    assert "Compiling" not in python(RUN).stderr
