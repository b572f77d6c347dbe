"""Population viability of the Hunder brown trout.

    import trout_ibm
    result = trout_ibm.run(trout_ibm.load("slot", {"harvest.intensity": 0.5}))
    result.risk

The names in `__all__` are the public interface. The modules below are not.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # so that editors can complete and check the names
    from trout_ibm.api import *  # noqa: F403

__all__ = [
    "InputError",
    "calibrate",
    "compare",
    "fit_recapture",
    "forecast",
    "ipm",
    "load",
    "open_result",
    "reference_points",
    "reproduce",
    "run",
    "run_charr",
    "scenarios",
    "simulate_tagging",
    "sobol",
    "solve",
    "start",
    "sweep",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'trout_ibm' has no attribute {name!r}")
    # On first use, and no more than is needed: a risk need not wait for the other studies.
    if name in ("InputError", "load", "scenarios"):
        from trout_ibm import catalogue as home
    elif name in ("run", "run_charr"):
        from trout_ibm.studies import run as home  # type: ignore[no-redef]
    else:
        from trout_ibm import api as home  # type: ignore[no-redef]
    return getattr(home, name)


def __dir__() -> list[str]:
    return __all__
