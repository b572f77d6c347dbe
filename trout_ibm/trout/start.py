"""The hand-over from the IPM to the IBM: the starting fish and the reference densities."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

import ipm_reference as ipm
from ipm_reference.equilibria import references_for
from ipm_reference.parameters import ORIGINS, STAGES, InputError, Parameters, References
from trout_ibm.trout.expected import expected_start, fitted_fish, no_equilibrium
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.keys.files import UNKNOWN_AGE, Start
from trout_ibm.trout.keys.scenario import TroutScenario

Kind = TypeVar("Kind", bound=Parameters)
_WIDEST_MM, _BINS_IN_SDS = 8.0, 0.6


class Beginning(NamedTuple):
    """What a replicate starts from."""

    founders: Founders
    references: References
    borrowed: bool  # a parameter draw had no equilibrium, so the central values' was used
    males: Founders | None = None  # if a survey gives them


def on_fine_mesh(scenario: TroutScenario) -> TroutScenario:
    """The IBM has no bins, so it starts from, and is compared with, the fine mesh."""
    return scenario if scenario.ipm.mesh == "fine" else scenario.replace({"ipm.mesh": "fine"})


def on_wide_bins(p: Kind) -> Kind:
    """A mesh that is several times quicker, and moves an equilibrium by under a part in 1,000."""
    narrowest = math.sqrt(min(p.growth.river.variance, p.growth.lake.variance))
    width = max(p.ipm.bin_mm, min(_WIDEST_MM, _BINS_IN_SDS * narrowest))
    return p.model_copy(update={"ipm": p.ipm.replace({"mesh": "fine", "bin_mm": width})})


def begin(
    scenario: TroutScenario, central: Beginning | None = None, row: int | None = None
) -> Beginning:
    """Work out the start, for this row of any table of draws.

    A draw that has no equilibrium borrows that of `central`.
    """
    scenario = on_fine_mesh(scenario) if central is None else on_wide_bins(scenario)
    start, borrowed = scenario.start, False
    historical = ipm.historical_equilibrium(scenario) if start.state == "equilibrium" else None
    if start.state == "file":
        founders = _from_file(start)
    elif start.state == "fitted":
        founders = _around(fitted_fish(scenario, row))
    elif start.state == "stable":
        founders = _around(expected_start(scenario))
    elif historical is not None:
        founders = _around(historical)
    elif central is not None:
        founders, borrowed = central.founders, True
    else:
        raise no_equilibrium(scenario)
    try:
        if start.state == "equilibrium":
            references = ipm.reference_densities(scenario, historical)
        else:
            periods = [scenario.in_year(-1), *(held for _, held in scenario.periods())]
            references = references_for(scenario, [*periods])
    except InputError:
        if central is None:
            raise
        references, borrowed = central.references, True
    males = _males_from_file(start) if start.state == "file" and start.males else None
    return Beginning(founders, references, borrowed, males)


def _around(expected: ipm.Distribution) -> Founders:
    return Founders.around(expected.females, expected.mesh.edges, expected.lingering)


def _from_file(start: Start) -> Founders:
    return Founders.exactly(
        origin=[ORIGINS.index(origin) for origin in start.origins],
        stage=[STAGES.index(stage) for stage in start.stages],
        length=start.lengths_mm,
        females=start.counts,
        age=[np.nan if age == UNKNOWN_AGE else age for age in start.ages],
    )


def _males_from_file(start: Start) -> Founders:
    length, stage, origin, age, count = np.transpose(start.males)
    age = np.where(age == UNKNOWN_AGE, np.nan, age)
    return Founders.exactly(origin=origin, stage=stage, length=length, females=count, age=age)
