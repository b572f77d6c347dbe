"""The fish that a scenario starts from, as the IPM expects them and as the IBM is given them."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.distribution import whole_fish
from ipm_reference.eigen import at_stated_rates
from ipm_reference.equilibria import references_for
from ipm_reference.life.states import Detail, State
from ipm_reference.mesh import widest_bin
from ipm_reference.parameters import ORIGINS, InputError, Parameters, References
from ipm_reference.reference_points import points_for
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.keys.fitted_start import states_in
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.keys.survey import UNKNOWN_AGE

_STOCKED = ("smolts_above_dam", "smolts_below_dam", "eggs", "fry", "parr")
Kind = TypeVar("Kind", bound=Parameters)
_WIDEST_MM, _BINS_IN_SDS = 8.0, 0.6
_NOBODY = 1e-9  # expected females in a bin
_TRAITS = ("origin", "stage", "home", "age", "sea_age", "spawnings")


def expected_start(scenario: TroutScenario, row: int | None = None) -> ipm.Distribution:
    """The start on the scenario's own mesh, before any burn-in."""
    start = scenario.start
    if start.state == "stable":
        return ipm.stable_distribution(at_stated_rates(scenario)).scaled_to(start.females or 0)
    if start.state == "fitted":
        return fitted_fish(scenario, row).on(ipm.Mesh.of(scenario))
    if start.state == "file":
        return ipm.Distribution.of_fish(
            ipm.Mesh.of(scenario),
            length_mm=start.lengths_mm,
            stage=start.stages,
            origin=start.origins,
            count=start.counts,
            age=start.ages,
            p=scenario,
        )
    if (historical := ipm.historical_equilibrium(scenario)) is None:
        raise no_equilibrium(scenario)
    return historical


def earlier_counts(scenario: TroutScenario, row: int | None = None) -> dict[str, list[float]]:
    """A fit's last counts, which rules may look back on."""
    if scenario.start.state != "fitted":
        return {}
    history = states_in(scenario.start.fitted).of(row).history
    return {measure: counts.tolist() for measure, counts in history.items()}


def fitted_fish(scenario: TroutScenario, draw: int | None = None) -> ipm.Distribution:
    """On the fit's own bins: the fish of one draw, or the mean of them all."""
    state = states_in(scenario.start.fitted).of(draw)
    if (edges := state.edges)[-1] > scenario.lengths.max_mm:
        raise InputError(
            f"The fitted fish reach {edges[-1]:g} mm, and lengths.max_mm is "
            f"{scenario.lengths.max_mm:g}. No fish may be longer than that.",
            "lengths.max_mm",
        )
    mesh = ipm.Mesh((edges[:-1] + edges[1:]) / 2, edges, False)
    found = ipm.Distribution(mesh, *state.fish(scenario.states)).in_detail(scenario)
    if scenario.adults.yearly:  # so that none lingers
        return found
    last_year = ipm.Kernel.of(
        scenario.in_year(-1), origins=ORIGINS, mesh=mesh, detail=found.detail, among=found.fish
    )
    return last_year.distribution(last_year.join(found.fish))


def no_equilibrium(scenario: TroutScenario) -> InputError:
    return InputError(
        'start.state = "equilibrium", but there is no positive equilibrium under [history]: '
        f'{_why_none(scenario.in_year(-1))}. Use start.state = "stable" with start.females, or '
        '"file" with start.file.',
        "start.state",
    )


def _why_none(history: TroutScenario) -> str:
    history = at_stated_rates(history)
    growth, harvest = ipm.growth_rate(history), history.harvest
    declines = f"the wild population declines (λ = {growth:.3f})"
    if growth >= 1:
        return f"the wild population has λ = {growth:.3f}, and nothing holds it at any level"
    if not any(own.get(f"stocking.{x}") for own in history.streams or [history] for x in _STOCKED):
        return f"nothing is stocked and {declines}"
    if not any(ipm.Kernel.of(history, origins=ORIGINS).year.arrivals().values()):
        return f"no stocked female survives her release, and {declines}"
    unfished = ipm.growth_rate(history.replace({"harvest.intensity": 0}))
    if harvest.quota is not None and unfished >= 1:
        return (
            f"history.harvest.quota = {harvest.quota:g} caps the catch, so the stocked population "
            f"outgrows it and goes on growing (λ = {unfished:.3f} without fishing)"
        )
    return f"the stocked fish come to no steady number, and {declines}"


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
        stages, origins = (
            map(scenario.states.names.index, start.stages),
            map(ORIGINS.index, start.origins),
        )
        females = zip(start.lengths_mm, stages, origins, start.ages, start.counts, strict=True)
        founders = _listed(scenario, np.reshape([*females], (-1, 5)))
    elif start.state == "fitted":
        founders = founders_around(fitted_fish(scenario, row))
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
            references = references_for(scenario)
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


def _listed(p: TroutScenario, survey: ArrayLike) -> Founders:
    """The very fish of a survey, with what it does not say of them filled in as by the IPM."""
    length, stage, origin, age, count = np.transpose(survey)
    mesh, detail = ipm.Mesh.of(p), Detail.full(p)
    listed = whole_fish(p, mesh, [origin, stage, age], mesh.bin_of(length), count)
    groups = [
        np.column_stack([rows, counts, _traits(state, [home] * len(rows), detail)])
        for state, home, rows, counts in listed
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
