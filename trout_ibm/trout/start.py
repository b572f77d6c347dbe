"""The hand-over from the IPM to the IBM: the starting fish and the reference densities."""

from typing import NamedTuple

import numpy as np

import ipm_reference as ipm
from ipm_reference.parameters import ORIGINS, STAGES, InputError, References
from trout_ibm.engine.founding import Founders
from trout_ibm.trout.files import UNKNOWN_AGE, Start
from trout_ibm.trout.scenario import TroutScenario


class Beginning(NamedTuple):
    """What a replicate starts from."""

    founders: Founders
    references: References
    borrowed: bool  # a parameter draw had no equilibrium, so the central values' was used


def on_fine_mesh(scenario: TroutScenario) -> TroutScenario:
    """The IBM has no bins, so it starts from, and is compared with, the fine mesh."""
    return scenario if scenario.ipm.mesh == "fine" else scenario.replace({"ipm.mesh": "fine"})


def begin(scenario: TroutScenario, central: Beginning | None = None) -> Beginning:
    """Work out the start. A draw that has no equilibrium borrows that of `central`."""
    scenario, start = on_fine_mesh(scenario), scenario.start
    historical, borrowed = ipm.historical_equilibrium(scenario), False
    if start.state == "file":
        founders = _from_file(start)
    elif start.state == "stable":
        founders = _around(ipm.stable_distribution(scenario).scaled_to(start.females or 0))
    elif historical is not None:
        founders = _around(historical)
    elif central is not None:
        founders, borrowed = central.founders, True
    else:
        raise _no_equilibrium(scenario)
    try:
        references = ipm.reference_densities(scenario, historical)
    except InputError:
        if central is None:
            raise
        references, borrowed = central.references, True
    return Beginning(founders, references, borrowed)


def _around(expected: ipm.Distribution) -> Founders:
    return Founders.around(expected.females, expected.mesh.edges)


def _from_file(start: Start) -> Founders:
    return Founders.exactly(
        origin=[ORIGINS.index(origin) for origin in start.origins],
        stage=[STAGES.index(stage) for stage in start.stages],
        length=start.lengths_mm,
        females=start.counts,
        age=[np.nan if age == UNKNOWN_AGE else age for age in start.ages],
    )


def _no_equilibrium(scenario: TroutScenario) -> InputError:
    growth = ipm.growth_rate(scenario.in_year(-1))
    if growth < 1:
        why = f"nothing is stocked and the wild population declines (λ = {growth:.3f})"
    else:
        why = f"the wild population has λ = {growth:.3f}, and no feedback holds it at any level"
    return InputError(
        f'start.state = "equilibrium", but there is no positive equilibrium under [history]: '
        f'{why}. Use start.state = "stable" with start.females, or "file" with start.file.'
    )
