"""Equilibria, and the reference densities that the historical one gives to density dependence."""

import math

from ipm_reference.balance import balance
from ipm_reference.distribution import Distribution
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import REACHES, InputError, Parameters, References

NOBODY = 1e-6  # expected females


def equilibrium(p: Parameters) -> Distribution | None:
    """The population that the management of year 0 holds constant in average years.

    It includes density dependence. Of several, it is the largest that numbers just above and below
    move towards, though they may cycle around it. None where it is 0 or does not exist.
    """
    return balance(p.in_year(0), Mesh.of(p), references_for(p, [p.in_year(0)]))


def historical_equilibrium(p: Parameters) -> Distribution | None:
    """The same under `[history]`. Where a reference is unset, the stated rate holds there."""
    return balance(p.in_year(-1), Mesh.of(p), _given(p))


def reference_densities(p: Parameters, historical: Distribution | None) -> References:
    """Fill the gaps in `[density.reference]` from the historical equilibrium."""
    return _fill(p, historical, [p.in_year(-1), *(held for _, held in p.periods())])


def references_for(p: Parameters, periods: list[Parameters]) -> References:
    """The references that these periods need, solving the history only if one is missing."""
    given = _given(p)
    if any(math.isnan(getattr(given, name)) for name in _needed(periods)):
        return _fill(p, historical_equilibrium(p), periods)
    return given


def _given(p: Parameters) -> References:
    return References(**{name: value or math.nan for name, value in p.density.reference})


def _needed(periods: list[Parameters]) -> dict[str, str]:
    """Each reference that is in use, and the key that uses it."""
    needed = {}
    for held in periods:
        for table, counted in (("early", "spawners"), ("juvenile", "juveniles")):
            rule = getattr(held.density, table)
            if rule.form == "proportional" and rule.strength:
                for reach in REACHES if held.dam else REACHES[1:]:
                    needed[f"{counted}_{reach}"] = f"density.{table}.form"
        if held.harvest.effort_response:
            needed["large"] = "harvest.effort_response"
    return needed


def _fill(p: Parameters, historical: Distribution | None, periods: list[Parameters]) -> References:
    found = [0.0] * len(References._fields)
    if historical is not None:
        large = historical.at_least(p.lengths.large_mm)
        found = [*historical.spawners.tolist(), *historical.juveniles.tolist(), large]
    filled = {
        name: getattr(p.density.reference, name) or (value if value > NOBODY else math.nan)
        for name, value in zip(References._fields, found, strict=True)
    }
    for name, user in _needed(periods).items():
        if math.isnan(filled[name]):
            why = "has no equilibrium with fish" if historical is None else "leaves none"
            raise InputError(
                f"{user} compares {name.replace('large', 'large fish')} with their number under "
                f"[history], which {why}. Set density.reference.{name} to the number of females "
                "at which the stated rate holds.",
                user,
                f"density.reference.{name}",
            )
    return References(**filled)
