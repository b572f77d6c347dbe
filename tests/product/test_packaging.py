"""The project as users install it: from a wheel, or from a git URL."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.codegen import get_host_cpu_features as host_features

import trout_ibm

ROOT = Path(__file__).parents[2]
BUSY = {
    "years": 25,
    "replicates": 3,
    "start.burn_in_years": 2,
    "census.years": [0, 5],
    "harvest.quota": 900,
    "recruitment.overdispersion": 1,
}


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def install(source, target):
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-compile")
    call(sys.executable, "-m", "pip", "install", *offline, "--target", target, source)
    packages = (target / "trout_ibm", target / "ipm_reference")
    files = (path for package in packages for path in package.rglob("*") if path.is_file())
    return {path.relative_to(target): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for name in ("trout_ibm", "ipm_reference", "scenarios"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def from_wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, source)
    return folder / "site", install(next(folder.glob("*.whl")), folder / "site")


@pytest.fixture(scope="module")
def first_run(from_wheel, tmp_path_factory):
    """Compiling takes long, so one first run serves several tests.

    It is bounds-checked and unoptimised, and does without AVX2 and AVX-512.
    """
    site, folder = from_wheel[0], tmp_path_factory.mktemp("elsewhere")
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "PYTHONDONTWRITEBYTECODE": "1",
        "NUMBA_CACHE_DIR": str(folder / "cache"),
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_OPT": "0",
        "NUMBA_CPU_FEATURES": re.sub(r"\+(avx2|avx512|avx10|avxv|avxi)", r"-\1", host_features()),
    }
    where = "from trout_ibm.scenario.loading import BUILT_IN; print(BUILT_IN)"
    found = call(sys.executable, "-c", where, cwd=folder, env=environment).stdout
    assert Path(found.strip()).is_relative_to(site)
    before = set(site.rglob("*"))
    settings = [f"--set={name}={value}" for name, value in BUSY.items()]
    done = call(site / "bin/trout-ibm", "run", "viability", *settings, cwd=folder, env=environment)
    return done, folder / "results" / "viability", set(site.rglob("*")) - before


@pytest.mark.slow
def test_a_wheel_runs_from_any_folder_and_is_not_written_to(first_run):
    done, results, written = first_run
    assert "Answer: The chance of extinction" in done.stdout
    assert "0.7838" in (results / "report.html").read_text("utf-8")
    assert not written


@pytest.mark.slow
def test_the_first_run_says_that_it_compiles(first_run):
    assert "Compiling the model" in first_run[0].stderr


@pytest.mark.slow
def test_bounds_checked_portable_code_gives_the_same_fish(first_run):
    there = trout_ibm.open_result(first_run[1])
    here = trout_ibm.run(there.scenario, progress=False)
    assert here.trajectories.equals(there.trajectories)
    assert here.census.equals(there.census)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_git_url_installs_the_same_files(source, from_wheel, tmp_path):
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org")
    for command in (("init",), ("add", "."), ("commit", "--no-gpg-sign", "--message", "Test")):
        call(*git, *command)
    assert install(f"git+{source.as_uri()}", tmp_path) == from_wheel[1]
