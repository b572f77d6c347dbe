"""The hand-over from the IPM to the IBM: the starting fish and the reference densities."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.distribution import state_at
from ipm_reference.equilibria import references_for
from ipm_reference.life.states import Detail, State
from ipm_reference.mesh import widest_bin
from ipm_reference.parameters import ORIGINS, InputError, Parameters, References
from ipm_reference.reference_points import points_for
from ipm_reference.unknowns import whole_fish
from trout_ibm.trout.expected import expected_start, fitted_fish, no_equilibrium
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.keys.start import UNKNOWN_AGE

Kind = TypeVar("Kind", bound=Parameters)
_WIDEST_MM, _BINS_IN_SDS = 8.0, 0.6
_NOBODY = 1e-9  # expected females in a bin
_TRAITS = ("origin", "stage", "home", "age", "sea_age", "spawnings")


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
    width = widest_bin(p, _WIDEST_MM, _BINS_IN_SDS)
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
        founders = _listed(scenario, _females_of(scenario))
    elif start.state == "fitted":
        founders = founders_around(fitted_fish(scenario, row).in_detail(scenario))
    elif start.state == "stable":
        founders = founders_around(expected_start(scenario))
    elif historical is not None:
        founders = founders_around(historical)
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
    references = references | points_for(scenario, scenario.relative_measures)
    males = _listed(scenario, start.males) if start.state == "file" and start.males else None
    return Beginning(founders, references, borrowed, males)


def founders_around(expected: ipm.Distribution) -> Founders:
    detail, by_home = expected.detail, expected.by_home
    traits = [_traits(state, range(len(n)), detail) for state, n in by_home.items()]
    females = np.vstack([np.zeros((0, len(expected.mesh))), *by_home.values()])
    if not detail.is_plain:  # most of so many bins are all but empty, and each costs time
        females[females < _NOBODY] = 0
    known = dict(zip(_TRAITS, np.vstack([np.zeros((0, len(_TRAITS))), *traits]).T, strict=True))
    return Founders.around(females, expected.mesh.edges, expected.lingering, **known)


def _females_of(scenario: TroutScenario) -> Array:
    """In the form of `start.males`."""
    start = scenario.start
    stages = [scenario.states.names.index(stage) for stage in start.stages]
    origins = [ORIGINS.index(origin) for origin in start.origins]
    return np.transpose([start.lengths_mm, stages, origins, start.ages, start.counts])


def _listed(p: TroutScenario, survey: ArrayLike) -> Founders:
    """The very fish of a survey, with what it does not say of them filled in as by the IPM."""
    length, stage, origin, age, count = np.transpose(survey)
    mesh, detail = ipm.Mesh.of(p), Detail.full(p)
    known = np.transpose([origin, stage, age]).astype(int).tolist()
    states = [state_at(origin, stage, p.states, age) for origin, stage, age in known]
    groups = [
        np.column_stack([rows, counts, _traits(state, [home] * len(rows), detail)])
        for state, home, rows, counts in whole_fish(p, mesh, states, mesh.bin_of(length), count)
    ]
    fish = np.vstack([np.zeros((0, 2 + len(_TRAITS))), *groups])
    rows, females, *columns = fish[np.argsort(fish[:, 0], kind="stable")].T
    traits, rows = dict(zip(_TRAITS, columns, strict=True)), rows.astype(int)
    traits["age"] = np.where(age[rows] == UNKNOWN_AGE, traits["age"], age[rows])
    return Founders.exactly(length=length[rows], females=females, **traits)


def _traits(state: State, homes: Sequence[int], detail: Detail) -> Array:
    """A row for each home, as the IBM numbers them. What is not told apart is NaN."""
    place = ORIGINS.index(state.origin), detail.states.names.index(state.name)
    past = [number or np.nan for number in (state.age, state.sea_age, state.spawnings)]
    has_home = detail.homes and not state.in_stream
    rows = [(*place, home if has_home else np.nan, *past) for home in homes]
    return np.array(rows, float).reshape(-1, len(_TRAITS))
