"""How `compare`, `sweep`, `sobol` and `solve` hand over their results."""

import warnings
from typing import TypeVar

from trout_ibm.api.answer import Answer

Kind = TypeVar("Kind", bound=Answer)


def delivered(result: Kind) -> Kind:
    """Write the report, and warn the caller of the public function."""
    result._write_report()
    for warning in result._view.warnings:
        warnings.warn(warning, stacklevel=3)
    return result
