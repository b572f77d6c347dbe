"""The forecasts of real rivers, scored beside two statistical models. See docs/check.md.

    python -m benchmarks.forecast_rivers COUNTS.csv FOLDER [working|test|all]

COUNTS has species, river, year and count. Each case's draws are kept in FOLDER, so the work can be
stopped, or shared by several processes. The working half is every second river of each species in
the order of their names, from the first. The priors were fitted to it alone.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import trout_ibm
from ipm_reference.arrays import Array
from ipm_reference.parameters.paths import in_measures

CUTS, AHEAD, DRAWS = range(1990, 2016, 5), 10, 1000
COUNTED = {"steelhead": "spawners", "bull trout": "redds"}
QUIET = {"threads": 1, "progress": False}
MEMORIES = {"drifting level": [1.0], "fixed mean": [0.3, 0.5, 0.65, 0.8, 0.9, 0.96]}


class Case(NamedTuple):
    half: str
    species: str
    river: str
    cut: int
    past: pd.Series  # counts by year
    future: pd.Series


def cases(counts: pd.DataFrame) -> Iterator[Case]:
    for species, rivers in counts.dropna(subset="count").groupby("species"):
        for (place, river), cut in product(enumerate(sorted(set(rivers["river"]))), CUTS):
            own = rivers[rivers["river"] == river].set_index("year")["count"].sort_index()
            past, future = own.loc[:cut], own.loc[cut + 1 : cut + AHEAD]
            if len(past) >= 15 and len(past.loc[cut - 4 :]) >= 3 and len(future):
                yield Case("test" if place % 2 else "working", species, river, cut, past, future)


def file_of(case: Case, folder: Path) -> Path:
    return folder / f"{in_measures(case.river)}-{case.cut}.parquet"


def make(case: Case, file: Path) -> None:
    began, years = time.process_time(), case.cut + AHEAD - int(case.past.index[-1])
    asked = {"species": case.species, "counted": COUNTED[case.species], "years": years}
    found = trout_ibm.forecast(case.past.reset_index(), **asked, **QUIET)
    facts = {"converged": found.converged, "cpu_seconds": time.process_time() - began}
    counts = found.counts[found.counts["year"] > case.cut]
    counts.assign(river=case.river, cut=case.cut, **facts).to_parquet(file)
    print(case.river, case.cut, facts, flush=True)


def simple(case: Case, memories: list[float], rng: np.random.Generator) -> Array:
    """A level that keeps a share of its distance from a mean, seen with error. Bayes on a grid."""
    known, logs = case.past.index.to_numpy(), np.log1p(case.past.to_numpy())
    steps = np.r_[known, case.future.index] - known[0] + 1
    n, lags = len(known), steps[:, None] - np.arange(1, steps[-1] + 1)
    weights, futures = [], []
    for memory, step, error in product(
        memories, np.geomspace(0.03, 1, 12), np.geomspace(0.05, 1.2, 12)
    ):
        start, shocks = memory**steps, step * (lags >= 0) * memory ** np.abs(lags)
        spread = np.column_stack([2 * start, 1 - start, shocks, error * np.eye(len(steps))])
        root = np.linalg.cholesky(spread @ spread.T)
        seen = np.linalg.solve(root[:n, :n], logs - logs.mean())
        prior = (np.log(step / 0.25) ** 2 + np.log(error / 0.3) ** 2) / 0.8**2
        weights.append(-(prior + seen @ seen) / 2 - np.log(root.diagonal()[:n]).sum())
        futures.append((logs.mean() + root[n:, :n] @ seen, root[n:, n:]))
    chances = np.exp(np.array(weights) - max(weights))
    chosen = (futures[i] for i in rng.choice(len(futures), DRAWS, p=chances / chances.sum()))
    return np.array([mean + root @ rng.normal(size=len(mean)) for mean, root in chosen]).clip(0)


def judged(case: Case, logs: Array) -> Iterator[tuple[str, float]]:
    """`logs` are draws of log(1 + count), by [draw, year that was counted]."""
    came, is_late = np.log1p(case.future.to_numpy()), case.future.index > case.cut + 5
    for draws, seen, late in zip(logs.T, came, is_late, strict=True):
        span, (low, high) = "6-10" if late else "1-5", np.quantile(draws, (0.025, 0.975))
        apart = np.abs(draws[:, None] - draws).mean()
        yield f"error {span}", np.abs(draws - seen).mean() - apart / 2
        yield f"covered {span}", low <= seen <= high
    if is_late.sum() >= 3:
        half = np.log1p(case.past.loc[case.cut - 4 :]).mean() - np.log(2)
        yield "halving said", (logs[:, is_late].mean(axis=1) < half).mean()
        yield "halving came", came[is_late].mean() < half


def main(counts: str, where: str, half: str = "all") -> None:
    wanted = [case for case in cases(pd.read_csv(counts)) if half in ("all", case.half)]
    (folder := Path(where)).mkdir(exist_ok=True)
    for place in np.random.default_rng().permutation(len(wanted)):  # processes seldom meet
        if not (file := file_of(wanted[place], folder)).exists():
            make(wanted[place], file)
    rows, work, rng = [], [], np.random.default_rng(1)
    for case in wanted:
        ours = pd.read_parquet(file_of(case, folder))
        work.append(ours.iloc[0][["converged", "cpu_seconds"]])
        draws = {name: simple(case, memories, rng) for name, memories in MEMORIES.items()}
        by_year = ours.pivot_table("count", "draw", "year")[case.future.index]
        draws["trout-ibm"] = np.log1p(by_year.to_numpy())
        rows += [(case.half, name, *row) for name, x in draws.items() for row in judged(case, x)]
    scores = pd.DataFrame(rows, columns=["half", "method", "figure", "value"])
    scores = pd.concat([scores, scores.assign(half="all")]) if half == "all" else scores
    table = scores.astype({"value": float}).pivot_table("value", ["half", "method"], "figure")
    print(table.round(3).to_string())
    print(f"Means of {len(wanted)} cases:", pd.DataFrame(work).astype(float).mean().to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(*sys.argv[1:])
