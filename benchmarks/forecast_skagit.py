"""The Skagit's steelhead: R0, capacity and MSY, and whether more than counts helps a forecast.

    python -m benchmarks.forecast_skagit FOLDER

FOLDER has the five files skagit_sthd_*.csv of github.com/casruff/Skagit-River-Steelhead-Forecast.
A hold-out is given nothing later than its cut. Its error is that of benchmarks/forecast_rivers.py.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import trout_ibm
from benchmarks.forecast_rivers import AHEAD, QUIET, Case, judged

FILES = {"catch": "catch", "ages": "age", "covariates": "covars", "releases": "hrel"}
TRIED = ((), ("catch",), ("catch", "ages"), ("catch", "covariates"))
CUTS = (2000, 2005, 2010, 2015)


def adults_per_recruit(drawn: pd.DataFrame, fixed: dict[str, object]) -> pd.Series:
    """First-time spawners, unfished, in median years. The lists by age end in 1."""

    def get(key: str) -> pd.Series:
        return drawn[key] if key in drawn else pd.Series(fixed[key], drawn.index)

    river, sea = get("mortality.juvenile.survival"), get("mortality.subadult.yearly_survival")
    first, second = get("smolting.by_age[1]"), get("smolting.by_age[2]")
    smolts = river * (first + (1 - first) * river * (second + (1 - second) * river))
    early = get("maturation.by_sea_age[1]")
    return smolts * get("mortality.subadult.first_year_survival") * (early + (1 - early) * sea)


def say_curve(drawn: pd.DataFrame) -> None:
    usual = trout_ibm.load("steelhead")
    adults = adults_per_recruit(drawn, {key.name: key.value for key in usual.walk_inside()})
    eggs = usual.get("fecundity.eggs") / 2
    found = {"R0": eggs * drawn["recruitment.early_survival"] * adults}
    found["adults at the first year's capacity"] = 2 * drawn["density.early.capacity"] * adults
    print(pd.DataFrame(found).quantile([0.5, 0.025, 0.975]).round(1), flush=True)


def say_hold_outs(counts: pd.DataFrame, others: dict[str, pd.DataFrame]) -> None:
    rows, by_year = [], counts.set_index("year")["escapement"]
    for kinds in TRIED:
        for cut in CUTS:
            known = {kind: others[kind].query(f"year <= {cut}") for kind in kinds}
            past, future = by_year.loc[:cut], by_year.loc[cut + 1 : cut + AHEAD]
            asked = {"species": "steelhead", "years": AHEAD, "draws": 250, **QUIET}
            draws = trout_ibm.forecast(past.reset_index(), **asked, **known).counts
            logs = np.log1p(draws.pivot_table("count", "draw", "year").to_numpy())
            scores = judged(Case("", "", "", cut, past, future), logs)
            error = np.mean([value for name, value in scores if name.startswith("error")])
            rows.append((" + ".join(("counts", *kinds)), cut, error))
            print(*rows[-1], flush=True)
    table = pd.DataFrame(rows, columns=["given", "cut", "error"])
    print(table.pivot_table("error", "given", "cut", margins=True, sort=False).round(3))


def main(folder: str) -> None:
    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(Path(folder, f"skagit_sthd_{name}.csv"))

    counts, others = read("esc"), {kind: read(name) for kind, name in FILES.items()}
    found = trout_ibm.forecast(counts, species="steelhead", **others, **QUIET)
    say_curve(found.posterior)
    points = trout_ibm.reference_points(found.scenario, check=False, **QUIET).points
    print(points.query("point in ('r0', 'msy_harvest')").round(3), flush=True)
    say_hold_outs(counts, others)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(*sys.argv[1:])
