"""Nater et al. 2021, on the published mesh: its tables, what it states, and its figures."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import ipm_reference as ipm
from ipm_reference.parameters import STAGES
from trout_ibm.report.marks import BLACK, COLOURS, Axis, Mark, Panel, bars, level, line
from trout_ibm.studies.papers import shared
from trout_ibm.studies.papers.shared import PUBLISHED, Claim, Tables, rounded, say, stacked, surface

PENALTY, PENALTIES = "below_dam_penalty", (1.0, 1.5, 2.0)
BOTH = "early and juvenile"  # survivals, with density dependence
STOCKED_YEARS = 50
RULES: dict[str, dict[str, float]] = {
    "current": {},
    "none": {"intensity": 0},
    "min 500": {"min_length_mm": 500},
    "max 700": {"max_length_mm": 700},
    "slot 500-700": {"min_length_mm": 500, "max_length_mm": 700},
}
# The published population is stocked, and has λ below 1, so it always has an equilibrium.
_stocked: Any = ipm.historical_equilibrium
_DAM = "mitigation.spawner_dam_mortality"
# The lever that is cut along with harvest, and what else is changed.
MITIGATIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "spawner dam mortality": (_DAM, {}),
    "spawner dam mortality, smolts safe": (_DAM, {"mitigation.smolt_dam_mortality": 0}),
    "below-dam spawner mortality": ("mitigation.below_dam_spawner_mortality", {}),
}
# The survivals' ranges are those of Table S3.1. A subadult survival of 0.01 is a background hazard
# of 3.94, and one of 0.72 is more than harvest alone allows. The slopes' ranges are assumed.
LITERATURE = {
    "recruitment.early_survival": (0.009, 0.14),
    "mortality.juvenile.survival": (0.025, 0.75),
    "mortality.dam.survival": (0.41, 0.92),
    "mortality.subadult.hazard": (0.0, 3.94),
    "mortality.juvenile.slope": (-0.4, 0.0),
    "mortality.dam.slope": (0.0, 0.1),
    "mortality.subadult.slope": (-1.4, 0.0),
}
# For each penalty, and within it each rule: λ, and its gain and relative gain over current harvest.
_GROWTH_RATES = (
    *("0.784", "1.090", "0.864", "0.855", "0.919"),
    *("0.732", "1.027", "0.804", "0.801", "0.858"),
    *("0.706", "0.996", "0.777", "0.768", "0.824"),
)
_GAINS = (
    *("0.307, 0.391", "0.081, 0.103", "0.071, 0.091", "0.135, 0.172"),
    *("0.295, 0.404", "0.073, 0.099", "0.073, 0.094", "0.126, 0.173"),
    *("0.290, 0.411", "0.071, 0.101", "0.062, 0.088", "0.119, 0.168"),
)
_LABELS: dict[Any, str] = {
    1.0: "No penalty",
    1.5: "Penalty 1.5",
    2.0: "Penalty 2",
    "current": "Current harvest",
    "none": "No harvest",
    "min 500": "Minimum 500 mm",
    "max 700": "Maximum 700 mm",
    "slot 500-700": "Slot 500-700 mm",
    "total": "Females",
    "large": "Females of 500 mm and up",
    "recruitment.early_survival": "Survival from egg to age 1",
    "mortality.juvenile.survival": "Juvenile survival at 157 mm",
    "mortality.dam.survival": "Dam survival at 250 mm",
    "mortality.subadult.hazard": "Subadult hazard at 437 mm (1/year)",
    "mortality.juvenile.slope": "Juvenile slope (range assumed)",
    "mortality.dam.slope": "Dam slope (range assumed)",
    "mortality.subadult.slope": "Subadult slope (range assumed)",
}
# Nater's six stages, as patterns of our eight.
_SIX_STAGES = {
    "Juveniles above the dam": "juveniles_above",
    "Juveniles below the dam": "juveniles_below",
    "Subadults": "subadults",
    "Spawners above the dam": "spawners_above",
    "Spawners below the dam": "spawners_below",
    "Resting": "resting",
}
_IN_THE_RIVER, _IN_THE_LAKE = Axis("Length (mm)", 0, 400), Axis("Length (mm)", 200, 1100)


def with_penalty(penalty: float, **keys: Any) -> ipm.Parameters:
    return PUBLISHED.replace({"recruitment.below_dam_penalty": penalty, **keys})


def tables(effort: shared.Effort) -> Tables:
    effort.tell("growth rates, projections and sensitivities")
    rates = pd.DataFrame(cases := [*product(PENALTIES, RULES)], columns=[PENALTY, "harvest"])
    rates["lambda"] = ours = [ipm.growth_rate(with_penalty(x, harvest=RULES[y])) for x, y in cases]
    today = rates.groupby(PENALTY)["lambda"].transform("first")
    runs = {(x, rule): _end_of_stocking(with_penalty(x), rule, 100) for x, rule in cases}
    spans = {key: np.linspace(*ends, effort.grid_points) for key, ends in LITERATURE.items()}
    curves = {
        (penalty, key, PUBLISHED.get(key)): _curve(with_penalty(penalty), key, spans[key])
        for penalty, key in product(PENALTIES, LITERATURE)
    }
    early, juvenile, *_ = LITERATURE
    axes = {"early_survival": spans[early], "juvenile_survival": spans[juvenile]}
    survivals = surface(PUBLISHED, lambda x, y: {early: x, juvenile: y}, **axes)
    grids = {case: _grid_of_cuts(effort, *case) for case in product(MITIGATIONS, PENALTIES)}
    return {
        "growth_rates": rates.assign(gain=ours - today, relative_gain=ours / today - 1),
        "projections": stacked(runs, PENALTY, "harvest"),
        "distributions": stacked(dict(_distributions()), PENALTY, "stocking", "harvest"),
        "sensitivities": stacked(dict(_sensitivities()), PENALTY, "of", "origin"),
        "compensation": _compensation(),
        "literature_values": stacked(curves, PENALTY, "key", "chosen"),
        "early_and_juvenile_survival": survivals,
        "mitigation_grids": stacked(grids, "other", PENALTY),
    }


def _end_of_stocking(p: ipm.Parameters, rule: str, years_after: int) -> pd.DataFrame:
    none, years = {"smolts_above_dam": 0, "smolts_below_dam": 0}, STOCKED_YEARS + years_after
    change = {"year": STOCKED_YEARS, "stocking": none, "harvest": RULES[rule]}
    projection = ipm.project(p.replace({"change": [change]}), _stocked(p), years=years)
    return projection.table[["year", "total", "large", "spawners"]]


def _curve(p: ipm.Parameters, key: str, values: Any) -> pd.DataFrame:
    return surface(p, lambda value: {key: value}, value=values)


def _grid_of_cuts(effort: shared.Effort, name: str, penalty: float) -> pd.DataFrame:
    effort.tell(f"the grid of {name}, penalty {penalty:g}")
    lever, besides = MITIGATIONS[name]
    p = with_penalty(penalty, **besides)
    axes = dict.fromkeys(("harvest_cut", "other_cut"), effort.shares)
    return surface(p, lambda x, y: {"harvest.intensity": 1 - x, lever: 1 - y}, **axes)


def _distributions() -> Iterator[tuple[Any, pd.DataFrame]]:
    """Those without stocking are scaled to the total with it."""
    for penalty in PENALTIES:
        stocked = _stocked(with_penalty(penalty))
        yield (penalty, True, "current"), shared.by_length(stocked)
        for rule, harvest in RULES.items():
            stable = ipm.stable_distribution(with_penalty(penalty, harvest=harvest))
            yield (penalty, False, rule), shared.by_length(stable.scaled_to(stocked.total))


def _sensitivities() -> Iterator[tuple[Any, pd.DataFrame]]:
    """The equilibrium's are per female, as in the authors' code."""
    for penalty, p in zip(PENALTIES, map(with_penalty, PENALTIES), strict=True):
        found = [("lambda", "wild", ipm.growth_rate_sensitivities(p))]
        found += [("equilibrium", *part) for part in ipm.equilibrium_sensitivities(p).items()]
        sizes = {"lambda": 1, "equilibrium": _stocked(p).total}
        for of, origin, columns in found:
            table = pd.DataFrame(columns._asdict()).rename_axis("hazard").reset_index()
            yield (penalty, of, origin), table.assign(sensitivity=table.sensitivity / sizes[of])


def _compensation() -> pd.DataFrame:
    """Supplement S5."""
    strengths, runs = product([1.0], ["early", BOTH], [1.0, 0.75, 0.5], ["current"]), {}
    for case in dict.fromkeys([*strengths, *product(PENALTIES, [BOTH], [0.75], RULES)]):
        penalty, stages, strength, rule = case
        form = {"form": "proportional", "strength": strength, "max_survival": 1}
        p = with_penalty(penalty, density=dict.fromkeys(stages.split(" and "), form))
        runs[case] = _end_of_stocking(p, rule, 70)
    return stacked(runs, PENALTY, "density_dependence", "strength", "harvest")


def claims(tables: Tables) -> Iterator[Claim]:
    """Each is placed by the paper's table, figure or section."""
    rates, changed = tables["growth_rates"], tables["growth_rates"].query("harvest != 'current'")
    for printed, (penalty, rule, ours, *_) in zip(_GROWTH_RATES, rates.values, strict=True):
        yield rounded("Table S1.1", f"λ, penalty {penalty:g}, harvest {rule}", printed, ours)
    for printed, (penalty, rule, _, *ours) in zip(_GAINS, changed.values, strict=True):
        quantity = f"Gain, relative gain: {penalty:g}, {rule}"
        yield rounded("Table S1.1", quantity, printed, *ours, why=say("misprinted_gain"))
    today = tables["distributions"].query("harvest == 'current'")
    females = today.groupby([PENALTY, "stocking"])[list(STAGES)].sum()
    share = 100 * females.filter(like="juveniles").sum(axis=1) / females.sum(axis=1)
    yield rounded("3.1", "Juveniles' share of all fish", "72-96%", share.min(), share.max())
    yield from _of_hazards(tables["sensitivities"])
    yield from _of_management(rates, tables["mitigation_grids"])
    ends = tables["literature_values"]["lambda"].agg(["min", "max"])
    yield rounded("S3.2", "Range of λ over the literature's values", "0.42-1.11", *ends)
    for stated in _of_compensation(tables["compensation"].query(f"{PENALTY} == 1")):
        yield Claim("S5", *stated, say("our_reading"), say("terms_of_s5"))


def _of_hazards(table: pd.DataFrame) -> Iterator[Claim]:
    stocked = table.query("of == 'equilibrium'")
    summed = -stocked.groupby([PENALTY, "hazard"])[["sensitivity", "elasticity"]].sum()
    sizes = summed.unstack(PENALTY)
    lead = 100 * (sizes.loc["harvest"] / sizes.drop("harvest").max() - 1)
    quantity, note = "Harvest's lead over the next hazard", say("harvests_lead", lead)
    yield rounded("3.2", quantity, "13-50%", lead.min(), lead.max(), note=note)
    by_origin = stocked.groupby([PENALTY, "origin"]).sensitivity.sum().unstack()
    ratio = by_origin["stocked"] / by_origin["wild"]
    ours = f"{ratio.min():.1f}-{ratio.max():.1f} times"
    yield Claim("3.2", "Sensitivity to stocked against wild fish", "higher", ours, ratio.min() > 1)
    of_lambda = table.query("of == 'lambda'").set_index("hazard")
    first = set(of_lambda.groupby(PENALTY).sensitivity.idxmin())
    quantity = "Hazard that λ is most sensitive to"
    yield Claim("Figure 3b", quantity, "harvest", ", ".join(sorted(first)), first == {"harvest"})


def _of_management(rates: pd.DataFrame, grids: pd.DataFrame) -> Iterator[Claim]:
    gain = 100 * rates.groupby("harvest").relative_gain.mean()
    yield rounded("3.3", "Gain in λ with no harvest", "about 40%", gain["none"])
    why = say("gain_with_slot", gain[["min 500", "max 700", "slot 500-700"]].mean())
    yield rounded("3.3", "Gain in λ with the slot", "about 11%", gain["slot 500-700"], why=why)

    def growth(cut: float, penalty: float) -> float:
        return ipm.growth_rate(with_penalty(penalty, harvest={"intensity": 1 - cut})) - 1

    for penalty, printed in ((1.0, "76%"), (1.5, "96%")):
        cut = 100 * brentq(growth, 0, 1, args=(penalty,))
        quantity, on_grid = f"Harvest cut for λ = 1, penalty {penalty:g}", 2 * math.ceil(cut / 2)
        why, note = say("unknown_cut"), say("exact_cut", cut)
        yield rounded("3.3", quantity, printed, on_grid, why=why, note=note)
    best = rates.query("below_dam_penalty == 2 and harvest == 'none'")["lambda"].item()
    quantity = "Harvest cut for λ = 1, penalty 2"
    yield Claim("3.3", quantity, "none is enough", f"λ at most {best:.4f}", best < 1)
    cells = grids.set_index([PENALTY, "harvest_cut", "other_cut", "other"])["lambda"].unstack()
    gain = cells["spawner dam mortality, smolts safe"] / cells["spawner dam mortality"] - 1
    means = 100 * gain.groupby(PENALTY).mean().loc[[1.0, 2.0]]
    yield rounded("3.3", "Gain from safe smolts, penalties 1 and 2", "0.86%, 2.18%", *means)


def _of_compensation(runs: pd.DataFrame) -> Iterator[tuple[str, str, str, bool]]:
    """Ours are shares of the numbers under stocking."""
    each = runs.groupby(["harvest", "density_dependence", "strength"])[["total", "large"]]
    left = each.last() / each.first()
    total, large = (today := left.loc["current"]).loc["early", 1.0]
    yield "Early at 1: total", "no decline", f"{total:.0%}", total >= 0.8
    yield "Early at 1: large fish", "large decline", f"{large:.0%}", large < 0.8
    weaker, both = today.total.drop(1.0, level="strength").max(), today.total[BOTH, 1.0]
    yield "Strengths below 1: total", "large decline", f"at most {weaker:.0%}", weaker < 0.8
    yield "Both at 1: total", "large decline", f"{both:.0%}", both < 0.8
    left = left.xs((BOTH, 0.75), level=["density_dependence", "strength"])
    ranked = left.total.drop("none").sort_values(ascending=False).index
    paper, ours = "slot > min > max > current", " > ".join(rule.split()[0] for rule in ranked)
    yield "Both at 0.75: rules by total", paper, ours, ours == paper
    slot, large = left.total["slot 500-700"], left.large["none"]
    yield "Both at 0.75, slot: total", "below stocked", f"{slot:.0%}", slot < 1
    unfished = runs.query("harvest == 'none'").total
    cycle = unfished.iloc[-20:] / unfished.iloc[0]
    ours, near = f"{cycle.min():.0%} to {cycle.max():.0%}", abs(cycle.mean() - 1) <= 0.2
    yield "Both at 0.75, no harvest: total", "cycles near stocked", ours, near
    yield "Both at 0.75, no harvest: large fish", "below stocked", f"{large:.0%}", large < 1


def figures(tables: Tables) -> shared.Figures:
    runs, effects = tables["projections"], tables["sensitivities"]
    effects = effects.assign(hazard=effects.hazard.str.replace("_", ", ").str.capitalize())
    lengths, compensated = tables["distributions"].query(f"{PENALTY} == 1"), tables["compensation"]
    both = compensated.query("density_dependence != 'early' and strength == 0.75")
    grids, cells = tables["mitigation_grids"], tables["early_and_juvenile_survival"]
    dam, smolts_safe, below = (grids[grids.other == name] for name in MITIGATIONS)
    x, y = "Survival from egg to age 1 (%)", "Juvenile survival at 157 mm (%)"
    return {
        "2": lambda: [_course(runs.query("harvest == 'current' and year <= 100"), PENALTY)],
        "3": partial(_effects, effects, "sensitivity"),
        "4": partial(_rules, runs.query(f"{PENALTY} == 1"), lengths),
        "s1_2": partial(_stable_lengths, lengths.query("harvest == 'current'")),
        "s1_3": partial(_effects_by_origin, effects.query("of == 'equilibrium'")),
        "s1_4": partial(_effects, effects, "elasticity"),
        "s1_5": partial(_by_penalty, runs.query(f"{PENALTY} > 1"), "total", log=True),
        "5": lambda: [
            *_cuts(dam.query(f"{PENALTY} == 1"), "a. Spawners passing the dam"),
            *_cuts(below.query(f"{PENALTY} == 1"), "b. Spawners below the dam"),
        ],
        "s1_6": partial(_cuts, dam),
        "s1_7": partial(_cuts, smolts_safe),
        "s1_8": partial(_cuts, below),
        "s3_2": partial(_literature, tables["literature_values"]),
        "s3_3": lambda: [
            shared.surface_panel(cells, _LABELS[1], early_survival=x, juvenile_survival=y)
        ],
        "s5_1": partial(_strengths, compensated.query(f"{PENALTY} == 1 and harvest == 'current'")),
        "s5_2": partial(_by_penalty, both.query(f"{PENALTY} == 1"), "total", "large"),
        "s5_3": partial(_by_penalty, both, "total"),
    }


def _course(runs: pd.DataFrame, by: str, measure: str = "total", *, log: bool = False) -> Panel:
    return _through_time([line(runs.year, runs[measure], runs[by].map(_LABELS))], measure, log=log)


def _through_time(lines: list[Mark], measure: str, *, log: bool = False) -> Panel:
    up = Axis(_LABELS[measure], 1, scale="log") if log else Axis(_LABELS[measure], 0)
    across = Axis(f"Year (stocking ends in {STOCKED_YEARS})")
    return Panel([*lines, level(x=STOCKED_YEARS, dashes=":")], across, up)


def _by_penalty(runs: pd.DataFrame, *measures: str, log: bool = False) -> Iterator[Panel]:
    for penalty, rows in runs.groupby(PENALTY):
        for measure in measures:
            yield _course(rows, "harvest", measure, log=log)._replace(title=_LABELS[penalty])


def _strengths(runs: pd.DataFrame) -> Iterator[Panel]:
    colours = dict(zip(runs.strength.unique(), COLOURS, strict=False))
    for measure in ("total", "large"):
        lines = []
        for (strength, stages), run in runs.groupby(["strength", "density_dependence"]):
            look: Any = {"colour": colours[strength], "dashes": "--" if stages == "early" else "-"}
            lines.append(line(run.year, run[measure], f"Strength {strength:g}, {stages}", **look))
        yield _through_time(lines, measure)


def _rules(runs: pd.DataFrame, lengths: pd.DataFrame) -> Iterator[Panel]:
    yield _course(runs, "harvest", log=True)._replace(title="a. All fish")
    for stage in ("subadults", "spawners", "resting"):
        lines = [
            line(fish.length_mm, shared.per_mm(fish, stage, stage), _LABELS[rule])
            for rule, fish in lengths.query("not stocking").groupby("harvest", sort=False)
        ]
        fish = lengths.query("stocking")
        stocked = shared.per_mm(fish, stage, stage)
        lines.append(line(fish.length_mm, stocked, "With stocking", colour=BLACK, dashes="--"))
        yield Panel(lines, _IN_THE_LAKE, Axis("Share (% per mm)"), f"b. {stage.capitalize()}")


def _stable_lengths(lengths: pd.DataFrame) -> Iterator[Panel]:
    series = lengths.stocking.map({True: "With stocking", False: "Without, same total"})
    for title, stages in _SIX_STAGES.items():
        across = _IN_THE_RIVER if "juveniles" in stages else _IN_THE_LAKE
        lines = line(lengths.length_mm, shared.per_mm(lengths, stages), series)
        yield Panel([lines], across, Axis("Females per mm"), title)


def _effects(table: pd.DataFrame, kind: str) -> Iterator[Panel]:
    titles = {"equilibrium": "a. Equilibrium with stocking", "lambda": "b. λ without stocking"}
    summed = table.groupby(["of", PENALTY, "hazard"], as_index=False, sort=False)[kind].sum()
    for of, title in titles.items():
        rows = summed[summed["of"] == of]
        effect = "relative sensitivity" if (of, kind) == ("equilibrium", "sensitivity") else kind
        marks = [bars(rows[kind], rows.hazard, rows[PENALTY].map(_LABELS))]
        yield Panel(marks, Axis(f"{effect.capitalize()} to the hazard"), title=title)


def _effects_by_origin(table: pd.DataFrame) -> Iterator[Panel]:
    across = Axis("Relative sensitivity of the equilibrium", shared=True)
    for penalty, rows in table.groupby(PENALTY):
        marks = [bars(rows.sensitivity, rows.hazard, rows.origin.str.capitalize() + " fish")]
        yield Panel(marks, across, title=_LABELS[penalty])


def _literature(table: pd.DataFrame) -> Iterator[Panel]:
    for key, rows in table.groupby("key", sort=False):
        lines = line(rows.value, rows["lambda"], rows[PENALTY].map(_LABELS))
        chosen = level("Chosen value", x=rows.chosen.iloc[0])
        yield Panel([lines, chosen], Axis(_LABELS[key]), shared.LAMBDA)


def _cuts(grids: pd.DataFrame, title: str = "") -> Iterator[Panel]:
    other, comma, besides = grids.other.iloc[0].partition(",")
    axes = {"harvest_cut": "Cut in harvest mortality (%)", "other_cut": f"Cut in {other} (%)"}
    for penalty, cells in grids.groupby(PENALTY):
        yield shared.surface_panel(cells, (title or _LABELS[penalty]) + comma + besides, **axes)
