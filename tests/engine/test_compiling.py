"""The compiled code's cache."""

import errno
import os
import socket
import subprocess
import sys

import numba
import pytest
from filelock import SoftFileLease

from trout_ibm.engine import cache, compiling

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
    return package, lambda home: python(code, tmp_path, NUMBA_CACHE_DIR=home).stdout.split()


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


@pytest.fixture
def answer(tmp_path, monkeypatch):
    """Compile a function as a new process would, and give its value and whether it was loaded."""
    monkeypatch.setattr(compiling, "cache_folder", lambda _: tmp_path)

    def call():
        function = compiling.entry_point(forty_two)
        return function(), bool(function.stats.cache_hits)

    return call


def forty_two():
    return 42


@pytest.mark.parametrize("suffix", ["nbi", "nbc", "sha256"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:-900] + bytes(900)],
    ids=["empty", "truncated", "zeroed"],
)
def test_a_damaged_cache_is_rebuilt(answer, suffix, damage, tmp_path):
    assert answer() == (42, False)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [answer(), answer()] == [(42, False), (42, True)]


def test_the_cache_is_left_alone_while_another_process_writes_it(answer, tmp_path, monkeypatch):
    answer()
    monkeypatch.setattr(cache, "_PATIENCE", 0)
    lease = next(tmp_path.rglob("*.sha256")).with_name(".lease")
    with SoftFileLease(lease, lease_duration=cache._LEASE_SECONDS):
        assert answer() == (42, False)
    assert answer() == (42, True)


def test_the_cache_serves_without_flock_and_after_a_crash_elsewhere(answer, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    monkeypatch.setattr(cache, "_LEASE_SECONDS", 0.2)
    assert answer() == (42, False)
    lease = next(tmp_path.rglob("*.sha256")).with_name(".lease")
    with SoftFileLease(lease, lease_duration=0.2):
        left = lease.read_text().replace(socket.gethostname(), "node-17")
    lease.write_text(left)
    assert answer() == (42, True)


def test_each_kind_of_processor_has_its_own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    here = cache.cache_folder.__wrapped__(__file__)
    monkeypatch.setattr(cache, "get_host_cpu_features", lambda: "+sse2")
    assert cache.cache_folder.__wrapped__(__file__) != here


def test_a_users_own_function_without_a_module_compiles():
    scope = {}
    exec("def double(x): return 2 * x", scope)
    scope["double"].__module__ = None
    assert numba.njit(scope["double"])(4) == 8


def test_without_the_compiler_a_run_is_refused_and_the_ipm_works(tmp_path):
    code = """
import pytest, trout_ibm
assert trout_ibm.ipm(trout_ibm.load("hunder", {"ipm.bin_mm": 20})).growth_rate < 1
for command in (trout_ibm.run, trout_ibm.validate, trout_ibm.simulate_tagging):
    with pytest.raises(trout_ibm.InputError, match="NUMBA_DISABLE_JIT is set"):
        command("unstocked-river")
with pytest.raises(trout_ibm.InputError, match="NUMBA_DISABLE_JIT is set"):
    trout_ibm.run("charr-rcp85")
"""
    python(code, NUMBA_DISABLE_JIT=1)
