"""Nater et al. 2021: the tables behind each figure, on the published mesh."""

from itertools import product

import numpy as np
import pandas as pd

import ipm_reference as ipm
from trout_ibm.studies.papers.claims import Effort, Reproduction
from trout_ibm.studies.papers.nater_claims import NOTES, claims
from trout_ibm.studies.papers.nater_design import (
    LITERATURE,
    MITIGATIONS,
    NO_STOCKING,
    PENALTIES,
    RULES,
    STOCKED_YEARS,
    with_penalty,
)
from trout_ibm.studies.papers.trout import PUBLISHED, by_length, pairs, stacked, surface

CITATION = "Nater et al. 2021, Towards a future without stocking (Climate Research)"
PENALTY = "below_dam_penalty"


def reproduce(effort: Effort) -> Reproduction:
    effort.say("growth rates, projections and sensitivities")
    tables = {
        "growth_rates": _growth_rates(),
        "projections": _projections(),
        "distributions": _distributions(),
        "sensitivities": _sensitivities(),
        "compensation": _compensation(),
        "literature_values": _literature_values(effort.grid_points),
        "early_and_juvenile_survival": _survival_grid(effort.grid_points),
        "mitigation_grids": _mitigation_grids(effort),
    }
    return Reproduction(claims(tables), tables, NOTES)


def _growth_rates() -> pd.DataFrame:
    """Table S1.1."""
    cases = list(product(PENALTIES, RULES))
    table = pd.DataFrame(cases, columns=[PENALTY, "harvest"])
    table["lambda"] = [
        ipm.growth_rate(with_penalty(penalty).replace({"harvest": RULES[rule]}))
        for penalty, rule in cases
    ]
    today = table.groupby(PENALTY)["lambda"].transform("first")
    return table.assign(gain=table["lambda"] - today, relative_gain=table["lambda"] / today - 1)


def _end_of_stocking(p: ipm.Parameters, rule: str, years_after: int) -> pd.DataFrame:
    change = {"year": STOCKED_YEARS, "stocking": NO_STOCKING, "harvest": RULES[rule]}
    projection = ipm.project(
        p.replace({"change": [change]}), _stocked(p), years=STOCKED_YEARS + years_after
    )
    return projection.table[["year", "total", "large", "spawners"]]


def _stocked(p: ipm.Parameters) -> ipm.Distribution:
    fish = ipm.historical_equilibrium(p)
    assert fish is not None  # the published population is stocked, and has λ below 1
    return fish


def _projections() -> pd.DataFrame:
    """Figures 2, 4a and S1.5."""
    runs = {
        (penalty, rule): _end_of_stocking(with_penalty(penalty), rule, 100)
        for penalty, rule in product(PENALTIES, RULES)
    }
    return stacked(runs, PENALTY, "harvest")


def _distributions() -> pd.DataFrame:
    """Figures 4b and S1.2. Those without stocking are scaled to the total with it."""
    found = {}
    for penalty in PENALTIES:
        p = with_penalty(penalty)
        stocked = _stocked(p)
        found[penalty, True, "current"] = by_length(stocked)
        for rule, harvest in RULES.items():
            stable = ipm.stable_distribution(p.replace({"harvest": harvest}))
            found[penalty, False, rule] = by_length(stable.scaled_to(stocked.total))
    return stacked(found, PENALTY, "stocking", "harvest")


def _sensitivities() -> pd.DataFrame:
    """Figures 3, S1.3 and S1.4. The equilibrium's are per female, as in the authors' code."""

    def table(found: ipm.Sensitivities, size: float = 1.0) -> pd.DataFrame:
        columns = pd.DataFrame(found._asdict()).rename_axis("hazard").reset_index()
        return columns.assign(sensitivity=columns["sensitivity"] / size)

    found = {}
    for penalty in PENALTIES:
        p = with_penalty(penalty)
        found[penalty, "lambda", "wild"] = table(ipm.growth_rate_sensitivities(p))
        for origin, part in ipm.equilibrium_sensitivities(p).items():
            found[penalty, "equilibrium", origin] = table(part, _stocked(p).total)
    return stacked(found, PENALTY, "of", "origin")


def _compensation() -> pd.DataFrame:
    """Figures S5.1 to S5.3."""
    cases = [
        *product([1.0], ["early", "early and juvenile"], [1.0, 0.75, 0.5], ["current"]),
        *product(PENALTIES, ["early and juvenile"], [0.75], RULES),
    ]
    runs = {}
    for penalty, feedback, strength, rule in dict.fromkeys(cases):
        form = {"form": "proportional", "strength": strength, "max_survival": 1}  # as in S5
        p = with_penalty(penalty).replace({"density": dict.fromkeys(feedback.split(" and "), form)})
        runs[penalty, feedback, strength, rule] = _end_of_stocking(p, rule, 70)
    return stacked(runs, PENALTY, "feedback", "strength", "harvest")


def _literature_values(points: int) -> pd.DataFrame:
    """Figure S3.2."""
    found = {}
    for penalty, (key, (low, high)) in product(PENALTIES, LITERATURE.items()):
        values = np.linspace(low, high, points)
        rates = surface(with_penalty(penalty), [{}], [{key: value} for value in values])
        chosen = PUBLISHED.get(key)
        found[penalty, key] = pd.DataFrame({"chosen": chosen, "value": values, "lambda": rates})
    return stacked(found, PENALTY, "key")


def _survival_grid(points: int) -> pd.DataFrame:
    """Figure S3.3."""
    keys = "recruitment.early_survival", "mortality.juvenile.survival"
    early, juvenile = (np.linspace(*LITERATURE[key], points) for key in keys)
    rates = surface(PUBLISHED, [{keys[0]: s} for s in early], [{keys[1]: s} for s in juvenile])
    return pairs(early_survival=early, juvenile_survival=juvenile).assign(**{"lambda": rates})


def _mitigation_grids(effort: Effort) -> pd.DataFrame:
    """Figures 5 and S1.6 to S1.8."""
    cuts = np.linspace(0, 1, effort.grid_points).round(12)
    found: dict[tuple[str, float], pd.DataFrame] = {}
    for (name, (lever, besides)), penalty in product(MITIGATIONS.items(), PENALTIES):
        effort.say(f"grid {len(found) + 1} of {len(MITIGATIONS) * len(PENALTIES)}")
        rates = surface(
            with_penalty(penalty).replace(besides),
            [{"harvest.intensity": 1 - cut} for cut in cuts],
            [{lever: 1 - cut} for cut in cuts],
        )
        found[name, penalty] = pairs(harvest_cut=cuts, other_cut=cuts).assign(**{"lambda": rates})
    return stacked(found, "other", PENALTY)
