from pathlib import Path

import pandas as pd
import pytest

import ipm_reference as ipm


@pytest.fixture(scope="session")
def reference():
    return lambda name: pd.read_csv(Path(__file__).parents[1] / "reference" / f"{name}.csv")


@pytest.fixture(scope="session")
def hunder():
    return ipm.Parameters()


@pytest.fixture(scope="session")
def published(hunder):
    return hunder.replace({"ipm.mesh": "published"})


@pytest.fixture(scope="session")
def coarse(hunder):
    """Few enough bins for dense matrices to check the structured ones."""
    return hunder.replace({"ipm.bin_mm": 20})


@pytest.fixture(scope="session")
def unstocked(coarse):
    return coarse.replace({"stocking.smolts_above_dam": 0, "stocking.smolts_below_dam": 0})
