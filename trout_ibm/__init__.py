"""Population viability of the Hunder brown trout.

    import trout_ibm
    result = trout_ibm.run(trout_ibm.load("slot", {"harvest.intensity": 0.5}))
    result.risk

The names in `__all__` are the public interface. The modules below are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # so that editors can complete and check the names
    from ipm_reference.parameters import InputError
    from trout_ibm.api.charr import run_charr
    from trout_ibm.api.compare import compare
    from trout_ibm.api.ipm import ipm
    from trout_ibm.api.recapture import fit_recapture, simulate_tagging
    from trout_ibm.api.reproduce import reproduce
    from trout_ibm.api.run import run
    from trout_ibm.api.saved import open_result
    from trout_ibm.api.scenarios import load, scenarios
    from trout_ibm.api.sobol import sobol
    from trout_ibm.api.solve import solve
    from trout_ibm.api.sweep import sweep
    from trout_ibm.api.validate import validate

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "InputError": "ipm_reference.parameters",
    "load": "trout_ibm.api.scenarios",
    "scenarios": "trout_ibm.api.scenarios",
    "run": "trout_ibm.api.run",
    "open_result": "trout_ibm.api.saved",
    "ipm": "trout_ibm.api.ipm",
    "reproduce": "trout_ibm.api.reproduce",
    "validate": "trout_ibm.api.validate",
    "compare": "trout_ibm.api.compare",
    "sweep": "trout_ibm.api.sweep",
    "sobol": "trout_ibm.api.sobol",
    "solve": "trout_ibm.api.solve",
    "simulate_tagging": "trout_ibm.api.recapture",
    "fit_recapture": "trout_ibm.api.recapture",
    "run_charr": "trout_ibm.api.charr",
}
__all__ = [
    "InputError",
    "compare",
    "fit_recapture",
    "ipm",
    "load",
    "open_result",
    "reproduce",
    "run",
    "run_charr",
    "scenarios",
    "simulate_tagging",
    "sobol",
    "solve",
    "sweep",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'trout_ibm' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
