"""Tables of encounters, typed and simulated."""

import pytest

import trout_ibm
from trout_ibm.fitting.recapture.encounters import read_encounters
from trout_ibm.fitting.recapture.histories import build_histories

HEADER = "MarkNo,CaptureDate,CaptureType,LengthAtCapture,Origin"
# They keep the trap open from 2000 to 2010.
BYSTANDERS = [f"B {year},{year}-09-01,trap alive,600,wild" for year in range(2000, 2011)]


@pytest.fixture
def histories_of(tmp_path):
    """Build the histories of some rows, which begin at row 2, among other fish."""

    def build(*rows, others=BYSTANDERS, span=(None, None)):
        path = tmp_path / "tags.csv"
        path.write_text("\n".join([HEADER, *rows, *others]), encoding="utf-8")
        return build_histories(read_encounters(path, longest_mm=1300), 2, 130, *span)

    return build


@pytest.fixture(scope="session")
def short_study(tmp_path_factory):
    """Twelve years of the Hunder population, in a file."""
    path = tmp_path_factory.mktemp("study") / "tags.csv"
    trout_ibm.simulate_tagging(trout_ibm.load("hunder", {"years": 12}), out=path)
    return path


@pytest.fixture
def brief_check(monkeypatch):
    """Where the predictive check is beside the point, it takes a third of a fit's time."""
    monkeypatch.setattr("trout_ibm.fitting.recapture.check.REPLICATES", 4)
