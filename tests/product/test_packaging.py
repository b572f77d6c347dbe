"""The project as users install it: from a wheel, or from a git URL."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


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


def test_a_wheel_runs_from_any_folder_and_is_not_written_to(from_wheel, tmp_path):
    site, _ = from_wheel
    before = set(site.rglob("*"))
    # Unoptimised code is enough to show that the wheel is whole, and spares the tests a wait.
    environment = {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}
    options = {"cwd": tmp_path, "env": os.environ | environment | {"NUMBA_OPT": "0"}}
    options["env"]["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
    where = "from trout_ibm.scenario.layers import BUILT_IN; print(BUILT_IN)"
    assert Path(call(sys.executable, "-c", where, **options).strip()).is_relative_to(site)
    quick = ("--set", "replicates=2", "--set", "years=2")
    printed = call(site / "bin" / "trout-ibm", "run", "no-stocking", *quick, **options)
    assert "λ is 0.7838" in printed
    assert (tmp_path / "results" / "no-stocking" / "report.html").exists()
    assert set(site.rglob("*")) == before


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_git_url_installs_the_same_files(source, from_wheel, tmp_path):
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org")
    for command in (("init",), ("add", "."), ("commit", "--no-gpg-sign", "--message", "Test")):
        call(*git, *command)
    assert install(f"git+{source.as_uri()}", tmp_path) == from_wheel[1]
