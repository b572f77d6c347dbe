import pytest


@pytest.fixture(scope="module")
def quick_compiling():
    """For work so short that XLA would take longer to optimise it than to do it."""
    config = pytest.importorskip("jax").config
    config.update("jax_disable_most_optimizations", True)
    yield
    config.update("jax_disable_most_optimizations", False)
