"""What the tests of every part share."""

import gc
from typing import NamedTuple

import pytest
from hypothesis import settings

import trout_ibm
from trout_ibm.cli.app import main
from trout_ibm.report import page
from trout_ibm.report.marks import table_of
from trout_ibm.runs.compute import one_blas_thread

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
gc.set_threshold(200_000)  # as the program does
DRAW = page.draw


def pytest_collection_modifyitems(items):
    """The longest files go first, so that none is left to the very end."""
    slow = ("test_packaging.py", "test_fit.py", "test_wrong_life_cycle.py", "test_docs.py")
    items.sort(key=lambda item: item.path.name not in slow)


def pytest_collection_finish():
    gc.freeze()


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """The tests run side by side, and idle BLAS threads would spin against each other."""
    with one_blas_thread():
        yield


@pytest.fixture(scope="session", autouse=True)
def _no_waiting():
    """No test cuts the power, and few look at a page's figures. Their numbers are still made."""

    def blank(chart):
        return page.Picture(table_of(chart.panels()), b"blank", [1, 1], [])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("os.fsync", lambda file: None)
        patch.setattr(page, "draw", blank)
        patch.setattr("trout_ibm.fitting.recapture.maximum_likelihood._REFITS", 2)
        yield


@pytest.fixture
def drawing(monkeypatch):
    """Pages get real figures, which take Matplotlib some seconds."""
    monkeypatch.setattr(page, "draw", DRAW)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run `trout-ibm` in this process, in an empty folder. One argument may be a whole line."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        arguments = arguments[0].split() if len(arguments) == 1 else arguments
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Finished(ending.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def small():
    """Load a quick scenario: a few hundred wild females in decline."""
    quick = {"start.females": 500, "years": 30, "replicates": 40}
    return lambda overrides=None: trout_ibm.load("unstocked-river", quick | (overrides or {}))


@pytest.fixture
def no_report(monkeypatch):
    """Even without figures, a page takes longer than a small run."""
    monkeypatch.setattr("trout_ibm.report.page.write_report", lambda view, folder: None)
