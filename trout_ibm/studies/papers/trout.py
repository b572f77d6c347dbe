"""What the two trout papers share."""

from collections.abc import Callable
from itertools import product
from typing import Any

import pandas as pd

import ipm_reference as ipm
from ipm_reference.parameters import STAGES

PUBLISHED = ipm.Parameters().replace({"ipm.mesh": "published"})


def surface(p: ipm.Parameters, changes: Callable[..., Any], **axes: Any) -> pd.DataFrame:
    """λ at every combination of the axes' values, for each of which `changes` gives the keys."""
    cells = list(product(*axes.values()))
    rates = ipm.growth_rates(p.replace(changes(*cell)) for cell in cells)
    return pd.DataFrame(cells, columns=list(axes)).assign(**{"lambda": rates})


def by_length(fish: ipm.Distribution) -> pd.DataFrame:
    """A row for each length and a column for each stage, with both origins together."""
    stages = dict(zip(STAGES, fish.females.sum(axis=0), strict=True))
    return pd.DataFrame({"length_mm": fish.mesh.lengths, **stages})
