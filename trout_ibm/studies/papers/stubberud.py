"""Stubberud et al. 2021: first-time and repeat spawners, on the published mesh."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

import ipm_reference as ipm
from ipm_reference.parameters import STAGES
from trout_ibm.report.marks import BLUE, VERMILION, Axis, Panel, line
from trout_ibm.studies.papers import shared
from trout_ibm.studies.papers.shared import PUBLISHED, Claim, Tables, rounded, say, stacked, surface

_INFERRED = {"spawner_below": {"first_time_as_subadult": True}, "subadult": {"hazard": 0.722}}
BASELINE = PUBLISHED.replace({"harvest.intensity": 0, "mortality": _INFERRED})
MOTHERS = {"all": ("first_time", "repeat"), "first-time": ("first_time",)}
SPAWNERS = [stage for stage in STAGES if "spawners" in stage]


def _fewer_young(mothers: str, cut: float) -> dict[str, Any]:
    """The penalties on the early hazard that cut early survival by this share."""
    survival = BASELINE.recruitment.early_survival
    penalty = 1 + math.log1p(-cut) / math.log(survival) if cut < 1 else math.inf
    return {f"recruitment.{kind}_penalty": penalty for kind in MOTHERS[mothers]}


# The panels of Figure 5: the changes, the printed λ, and its printed fall from the baseline.
CASES: dict[str, tuple[dict[str, Any], str, str]] = {
    "no harvest": ({}, "1.046", ""),
    "no young": (_fewer_young("all", 1), "0.388", "62.9%"),
    "no young from first-timers": (_fewer_young("first-time", 1), "1.025", "2.0%"),
    "current harvest": ({"harvest.intensity": 1}, "0.757", "27.6%"),
}


def tables(effort: shared.Effort) -> Tables:
    cases = {name: BASELINE.replace(changes) for name, (changes, _, _) in CASES.items()}
    stable = {name: shared.by_length(ipm.stable_distribution(p)) for name, p in cases.items()}
    usual = {"mortality.subadult.hazard": PUBLISHED.mortality.subadult.hazard}
    rates = [(x, ipm.growth_rate(p), ipm.growth_rate(p.replace(usual))) for x, p in cases.items()]
    fish = ipm.stable_distribution(BASELINE).females[0]
    young = fish * ipm.Kernel.of(BASELINE).daughters.reshape(fish.shape)
    totals = pd.DataFrame({"spawners": fish.sum(axis=1), "recruits": young.sum(axis=1)}, STAGES)
    shares = totals.loc[SPAWNERS] / totals.loc[SPAWNERS].sum()
    return {
        "growth_rates": pd.DataFrame(rates, columns=["case", "lambda", "lambda_with_hazard_0.62"]),
        "distributions": stacked(stable, "case"),
        "spawners": shares.add_prefix("share_of_").rename_axis("stage").reset_index(),
        "surfaces": stacked({whose: _surface(whose, effort) for whose in MOTHERS}, "mothers"),
    }


def _surface(of: str, effort: shared.Effort) -> pd.DataFrame:
    effort.tell(f"the grid for the young of {of} spawners")
    axes = dict.fromkeys(("early_survival_cut", "harvest_intensity"), effort.shares)
    return surface(BASELINE, lambda x, y: _fewer_young(of, x) | {"harvest.intensity": y}, **axes)


def claims(tables: Tables) -> Iterator[Claim]:
    rates, note = tables["growth_rates"].set_index("case")["lambda"], say("calibrated")
    for name, (_, printed, _) in CASES.items():
        yield rounded("Results", f"λ, {name}", printed, rates[name], note=note)
    for name, (_, _, printed) in list(CASES.items())[1:]:
        fall, rough = (1 - some[name] / some["no harvest"] for some in (rates, rates.round(3)))
        why = say("rounded_fall", rough)
        yield rounded("Results", f"Fall in λ, {name}", printed, 100 * fall, why=why, note=note)

    shares = tables["spawners"].set_index("stage")
    first, repeat = (shares.filter(like=kind, axis=0) for kind in ("first", "repeat"))
    ours, quantity = first.share_of_spawners.sum(), "First-timers' share of spawners"
    yield Claim("Results", quantity, "about a third", f"{ours:.1%}", abs(ours - 1 / 3) <= 0.05)
    ours, quantity = repeat.share_of_recruits.sum(), "Repeat spawners' share of recruits"
    yield Claim("Results", quantity, "three quarters", f"{ours:.1%}", abs(ours - 3 / 4) <= 0.05)
    below = repeat.share_of_recruits["repeat_spawners_below"] / repeat.share_of_recruits.sum()
    yield Claim("Results", "Their recruits born below the dam", "most", f"{below:.1%}", below > 0.5)

    left = tables["distributions"].query("case == 'no young'")
    old = left.filter(regex="resting|repeat").sum().sum()
    quantity = "Resting and repeat spawners, no young"
    yield Claim("Figure 5B", quantity, "all fish", f"{old:.1%}", old > 0.9995)


def figures(tables: Tables) -> shared.Figures:
    return {"4": partial(_surfaces, tables), "5": partial(_spawners, tables["distributions"])}


def _surfaces(tables: Tables) -> Iterator[Panel]:
    x, y = "Harvest (% of current hazard)", "Cut in early survival (%)"
    for whose, cells in tables["surfaces"].groupby("mothers", sort=False):
        title = f"Young of {whose} spawners"
        yield shared.surface_panel(cells, title, harvest_intensity=x, early_survival_cut=y)


def _spawners(lengths: pd.DataFrame) -> Iterator[Panel]:
    for letter, (case, fish) in zip("ABCD", lengths.groupby("case", sort=False), strict=True):
        lines = []
        for kind, label, colour in (("first", "First-time", VERMILION), ("repeat", "Repeat", BLUE)):
            for reach in ("above", "below"):
                look: Any = {"colour": colour, "dashes": "-" if reach == "above" else "--"}
                share = shared.per_mm(fish, f"{kind}_spawners_{reach}", "spawners")
                lines.append(line(fish.length_mm, share, f"{label}, {reach} the dam", **look))
        axes = Axis("Length (mm)", 300, 1250), Axis("Share of spawners (% per mm)")
        yield Panel(lines, *axes, f"{letter}. {case.capitalize()}")
