"""The compiled code's cache, and the same fish from other processors."""

import os
import subprocess
import sys

import pytest

DIGEST = """
import hashlib, trout_ibm
scenario = trout_ibm.load("viability", {
    "years": 25, "replicates": 3, "start.burn_in_years": 2, "census.years": [0, 5],
    "harvest.quota": 900, "recruitment.overdispersion": 1,
})
result = trout_ibm.run(scenario, progress=False)
print(hashlib.sha256((result.trajectories.to_csv() + result.census.to_csv()).encode()).hexdigest())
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


def test_bounds_checked_code_without_avx512_gives_the_same_fish(tmp_path):
    from numba.core.codegen import get_host_cpu_features

    plain = python(
        DIGEST,
        NUMBA_CACHE_DIR=tmp_path,
        NUMBA_BOUNDSCHECK=1,
        NUMBA_CPU_FEATURES=get_host_cpu_features().replace("+avx512", "-avx512"),
    )
    assert "Compiling the model" in plain.stderr
    assert python(DIGEST).stdout == plain.stdout
    assert "Compiling" not in python(DIGEST).stderr
