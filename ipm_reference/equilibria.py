"""Equilibria, and the reference densities that the historical one gives to density dependence."""

from collections.abc import Iterable

from ipm_reference.balance import balance
from ipm_reference.distribution import Distribution
from ipm_reference.life.density import given_references
from ipm_reference.life.states import Detail, by_reach, side_of
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import InputError, Parameters, References

NOBODY = 1e-6  # expected females


def equilibrium(p: Parameters, *, detail: Detail | None = None) -> Distribution | None:
    """The population that the management of year 0 holds constant in average years.

    It includes density dependence. Of several, it is the largest that numbers just above and below
    move towards, though they may cycle around it. None where it is 0 or does not exist.
    """
    held = p.in_year(0)
    return balance(held, Mesh.of(p), references_for(p, [held]), detail or Detail.full(p))


def historical_equilibrium(p: Parameters) -> Distribution | None:
    """The equilibrium under `[history]`. Where a reference is unset, the stated rate holds.

    If an own rate has a threshold that keeps numbers from settling, it is left out.
    """
    history, given = p.in_year(-1), (Mesh.of(p), given_references(p, p.states), Detail.full(p))
    found, smooth = balance(history, *given), history.without_own(lambda x: x.jumps_with_census)
    return found if found or smooth is history else balance(smooth, *given)


def reference_densities(p: Parameters, historical: Distribution | None) -> References:
    """Fill the gaps in `[density.reference]` from the historical equilibrium."""
    return _fill(p, historical, [p.in_year(-1), *(held for _, held in p.periods())])


def references_for(p: Parameters, periods: list[Parameters]) -> References:
    """The references that these periods need, solving the history only if one is missing."""
    given = given_references(p, p.states)
    if needed_references(periods).keys() - given.keys():
        return _fill(p, historical_equilibrium(p), periods)
    return given


def needed_references(periods: Iterable[Parameters]) -> dict[str, str]:
    """Each reference that is in use, and the key that uses it."""
    needed = {}
    for held in periods:
        reaches = {stage.reach for stage in held.states.occurring}
        for table, counted in (("early", "spawners"), ("juvenile", "juveniles")):
            for reach, own in by_reach(held, held.states).items():
                rule = getattr(own.density, table)
                if rule.form == "proportional" and rule.strength and reach in reaches:
                    needed[f"{counted}_{reach}"] = f"density.{table}.form"
        if held.harvest.effort_response:
            needed["large"] = "harvest.effort_response"
    return needed


def reference_key(name: str, p: Parameters) -> str:
    """The key that gives a reference."""
    counted, _, reach = name.partition("_")
    if not (reach and p.stream):
        return f"density.reference.{name}"
    return f"stream.{reach}.density.reference.{counted}_{side_of(reach, p.states)}"


def _fill(p: Parameters, historical: Distribution | None, periods: list[Parameters]) -> References:
    found: References = {}
    if historical is not None:
        for counted in ("spawners", "juveniles"):
            numbers = zip(p.states.reaches, getattr(historical, counted).tolist(), strict=True)
            found |= {f"{counted}_{reach}": number for reach, number in numbers}
        found["large"] = historical.at_least(p.lengths.large_mm)
    filled = {name: n for name, n in found.items() if n > NOBODY} | given_references(p, p.states)
    for name, user in needed_references(periods).items():
        if name not in filled:
            why = "has no equilibrium with fish" if historical is None else "leaves none"
            raise InputError(
                f"{user} compares {'large fish' if name == 'large' else name} with their number "
                f"under [history], which {why}. Set {reference_key(name, p)} to the number of "
                "females at which the stated rate holds.",
                user,
                reference_key(name, p),
            )
    return filled
