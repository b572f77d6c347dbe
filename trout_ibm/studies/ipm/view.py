"""What the IPM's analysis has to say."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from trout_ibm.report import assumptions
from trout_ibm.report.text import fish, number
from trout_ibm.report.views import Chart, Grid, View
from trout_ibm.scenario.uncertainty import Uncertainty
from trout_ibm.studies.estimates import Estimate, Spread
from trout_ibm.studies.ipm.calculation import Analysis
from trout_ibm.studies.wording import share
from trout_ibm.trout import outlook, plan, wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_AGES = 15
_STAGE_COLUMNS = {
    "stage": ("Stage", ""),
    "stable_share": ("Stable share", ".3%"),
    "length_mm": ("Mean mm", ".0f"),
    "reproductive_value": ("Reproductive value", ",.2f"),
    "equilibrium_wild": ("Equilibrium: wild", ",.1f"),
    "equilibrium_stocked": ("Equilibrium: stocked", ",.1f"),
}
_AGE_COLUMNS = {
    "age": ("Age", ""),
    "length_mm": ("Mean mm", ".0f"),
    "alive": ("Alive, of one recruit", ".3g"),
    "smolts": ("Share of smolts", ".1%"),
    "first_spawners": ("Share of first spawners", ".1%"),
}
_HAZARD_COLUMNS = {
    "hazard": ("Hazard", ""),
    "lambda_sensitivity": ("Sensitivity of λ", "z.4f"),
    "lambda_elasticity": ("Elasticity of λ", "z.4f"),
    "equilibrium_wild_elasticity": ("Of the wild equilibrium", "z.4f"),
    "equilibrium_stocked_elasticity": ("Of the stocked one", "z.4f"),
}


def view(found: Analysis) -> View:
    caption = "Expected numbers in average years."
    central = ""
    if len(found.draws):
        central = "What has no range, here and below, is for the central values."
        caption += " Lines are medians, and bands hold 95% of the parameter draws."
    return View(
        title=": ".join(filter(None, (found.scenario.name, found.scenario.title))),
        answer=list(_answer(found) if found.draws.empty else _answer_over_draws(found)),
        simulated="The expected numbers of females, with no chance and in average years.",
        method="We analysed the deterministic integral projection model for its growth rate λ, "
        "stable distribution, equilibrium and elasticities, "
        + (
            f"with length classes of at most {found.scenario.ipm.bin_mm:g} mm."
            if found.scenario.ipm.mesh == "fine"
            else "on the mesh of Nater et al. (2021)."
        )
        + "".join(f" {said}" for said in _draws_used(found)),
        tables=[
            Grid("Growth", ("Quantity", "Value", "Meaning"), list(_headlines(found)), central),
            Grid("The life of a wild cohort", ("Quantity", "Value", "Meaning"), list(_life(found))),
            _grid("Ages", _common_ages(found.ages), _AGE_COLUMNS),
            _grid("Stages", _in_its_words(found, found.stages, "stage"), _STAGE_COLUMNS),
            _grid("Hazards", _in_its_words(found, found.hazards, "hazard"), _HAZARD_COLUMNS),
        ],
        warnings=[
            *wording.unreached(found.scenario),
            *wording.lifted_caps(found.scenario),
            *plan.in_vain(found.scenario),
        ],
        notes=list(notes(found)),
        charts=[Chart("projection", caption, partial(_figure, found))],
        scenarios=[found.scenario],
        command="trout-ibm ipm scenario.toml --out again",
    )


def _answer(found: Analysis) -> Iterator[str]:
    rate, varying, settled = found.growth_rate, found.stochastic_growth, found.equilibrium
    course = outlook.course(found.scenario, rate, varying)
    yield f"On their own, wild fish {course} ({outlook.rates(rate, varying)})."
    if settled is not None:
        stocked = settled.by_origin["stocked"]
        yield (
            f"The population has an equilibrium of {fish(settled.total)} females, "
            f"{fish(settled.spawners.sum())} of them spawners"
            f"{', with the stocking that it has' if stocked else ''}."
        )


def _answer_over_draws(found: Analysis) -> Iterator[str]:
    spread, varying = found._spread("lambda"), found.stochastic_growth
    rate, lower, upper = spread.estimate
    # Good and bad years cost each draw about what they cost the central values.
    cost = varying.rate / found.central_growth_rate if varying and varying.rate else 1
    typical = varying._replace(log_rate=math.log(cost * rate)) if varying and rate else None
    course = outlook.course(found.scenario, rate, typical)
    yield (
        f"In the median draw, wild fish on their own {course} (λ = {rate:.3f} in average years; "
        f"95% range {lower:.3f} to {upper:.3f})."
    )
    chance = f"The chance that they hold their own is {share(spread.chance(1, at_most=False))}"
    if varying:
        bumpy = share(spread.chance(1 / cost, at_most=False))
        chance += f" in average years, and about {bumpy} through good and bad ones"
    yield f"{chance}."
    total, spawners = (Spread(x.to_numpy()).estimate for _, x in found.equilibria.items())
    if any(0 < end < math.inf for end in total):
        yield f"The equilibrium is {_fish(total)} females, {_fish(spawners)} of them spawners."


def _fish(found: Estimate) -> str:
    value, lower, upper = (fish(x) if x < math.inf else "ever more" for x in found)
    return f"{value} ({lower} to {upper})"


def _draws_used(found: Analysis) -> Iterator[str]:
    if len(found.draws):
        yield (
            f"Ranges are the middle 95% of {len(found.draws):,} parameter draws, or of "
            f"{len(found.equilibria):,} of them for numbers of fish."
        )


def _headlines(found: Analysis) -> Iterator[tuple[str, str, str]]:
    def spelt(name: str) -> str:
        value, lower, upper = found._spread(name).estimate
        return f"{value:.4f}" if lower == upper else f"{value:.3f} ({lower:.3f}-{upper:.3f})"

    yield "λ", spelt("lambda"), "growth per year in the long run"
    if growth := found.stochastic_growth:
        low, high = growth.interval
        yield (
            "Stochastic λ",
            f"{growth.rate:.4f}",
            f"95% interval {low:.4f} to {high:.4f}; mean log growth {growth.log_rate:.4f}, "
            f"SE {growth.standard_error:.4f}, {growth.years:,} years",
        )
    if found.r0 == float("inf"):
        yield "R0", "infinite", "some fish never die, so they have young without end"
    else:
        yield "R0", spelt("r0"), "growth per generation"
    years = "none" if found.generation_time is None else f"{found.generation_time:.2f} years"
    yield "Generation time", years, "mean age of mothers in the stable population"
    yield "Damping ratio", f"{found.damping_ratio:.3f}", "λ over the next eigenvalue's modulus"
    yield (
        "Demographic variance",
        f"{found.demographic_variance:.4g}",
        "N females grow with a variance of this / N",
    )
    if found.equilibrium is None:
        yield "Equilibrium", "none", "the population dies out or grows without bound"
    else:
        stocked = found.equilibrium.by_origin["stocked"]
        yield (
            "Equilibrium",
            f"{found.equilibrium.total:,.0f}",
            f"females, {stocked:,.0f} of them stocked; "
            f"{number(found.equilibrium.spawners.sum())} spawners",
        )


def _life(found: Analysis) -> Iterator[tuple[str, str, str]]:
    life = found.life_history
    for name, value, spec, meaning in (
        ("Age at smolting", life.smolt_age, ".2f", "mean, at the last autumn in the river"),
        ("Age at first spawning", life.first_spawning_age, ".2f", "mean; 1 is the first autumn"),
        ("Smolts per egg", life.smolts_per_egg, ".3g", "at low density"),
        ("Returns per smolt", life.returns_per_smolt, ".3g", "first runs, before any river catch"),
        ("Repeat spawners", life.repeat_share, ".1%", "share of the cohort's spawnings"),
    ):
        yield name, format(value, spec) if math.isfinite(value) else "none", meaning


def _common_ages(ages: pd.DataFrame) -> pd.DataFrame:
    """Up to the age by which nearly all that ever spawn have begun."""
    shares = {name: ages[name] / ages[name].sum() for name in ("smolts", "first_spawners")}
    late = shares["first_spawners"].cumsum().shift(2) > 0.95
    return ages.assign(**shares)[~late].head(_MOST_AGES)


def _in_its_words(found: Analysis, frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """A river without a dam has nothing above or below."""
    if found.scenario.dam:
        return frame
    kept = frame[~frame[column].str.endswith(("_above", "dam"))]
    return kept.assign(**{column: kept[column].str.removesuffix("_below")})


def notes(found: Analysis) -> Iterator[str]:
    p, first = found.scenario, wording.year(found.scenario, 0)
    yield (
        f"λ and all that follows from it are for wild fish under the management of {first}, "
        "at the density that is best for growth. The equilibrium includes stocking."
    )
    yield "A sensitivity is per unit of hazard added a year; an elasticity is proportional."
    if fishers := [key for key in found._feedbacks if key.startswith("harvest.")]:
        yield f"Left out of λ: {', '.join(fishers)}."
    if found._feedbacks and found.equilibrium is not None:
        yield "With density dependence, the equilibrium may be unstable, and has no sensitivities."
    if any(step for step, _ in p.periods()):
        yield f"Each [[change]] or [series] row after {first} affects only the projection."
    if rates := plan.growth_by_period(p):
        yield f"λ in each period. {'; '.join(map(': '.join, rates))}."
    yield from plan.partial_effects(p)
    if p.rule:
        yield (
            "λ and the equilibrium leave the rules out. The projection follows them, without "
            "counting error, and so has no exact chance of extinction."
        )
    if p.discharge.trend:
        yield "The trend in discharge is left out."
    if p.variation.individual_growth:
        yield "The IPM has no individual growth effects, so they are left out."
    if p.genetics.enabled:
        yield wording.NO_GENES
    yield from _draws_used(found)
    yield from assumptions.remarks(
        p if len(found.draws) else p.replace({"uncertainty": Uncertainty()})
    )


def _grid(title: str, frame: pd.DataFrame, columns: dict[str, tuple[str, str]]) -> Grid:
    shown = [(frame[name], *how) for name, how in columns.items() if name in frame]
    cells = [["-" if pd.isna(v) else format(v, spec) for v in values] for values, _, spec in shown]
    header = [heading for _, heading, _ in shown]
    return Grid(title, header, list(zip(*cells, strict=True)), numbers=frame)


def _figure(found: Analysis) -> "Figure":
    from trout_ibm.report.fans import expected_numbers  # printing alone needs no matplotlib

    labels = {"total": "All, age 1 and up", "spawners": "Spawners"}
    if found.draws.empty:
        return expected_numbers(found.projection, labels)
    ranges = found.projection_range.pivot(index="year", columns="measure")
    return expected_numbers(ranges["median"].reset_index(), labels, ranges)
