from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[3] / "shared" / "samples"


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Save text or bytes as a file, and return its path."""
    folder = tmp_path_factory.mktemp("tables")

    def save(content, name="table.csv"):
        path = folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def sample():
    """Find a real export. These may not be redistributed, so a clone has none."""

    def find(pattern):
        return next(SAMPLES.glob(pattern), None) or pytest.skip(f"no sample {pattern}")

    return find
