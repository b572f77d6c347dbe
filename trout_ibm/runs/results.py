"""Reading a finished run: its scenario, and where the spread of its outcomes comes from."""

import tomllib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ipm_reference.parameters import InputError
from trout_ibm.runs.disk import intact
from trout_ibm.runs.files import Folder
from trout_ibm.runs.intervals import Array, Draws
from trout_ibm.runs.record import SCENARIO
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.upgrade import read_scenario

if TYPE_CHECKING:  # A result calls its model's views, which need only its type in return.
    from trout_ibm.studies.run import Result as Result
else:
    Result = Any

Kind = TypeVar("Kind", bound=Scenario)
_BOOTSTRAPS = 1000


def saved_scenario(folder: Folder, schemas: Mapping[str, type[Kind]]) -> Kind:
    """The scenario that a folder's results came from."""
    if not intact(folder.path, {SCENARIO: folder.record.get("scenario_sha256", "")}):
        raise InputError(
            f"{folder.place / SCENARIO} is missing or has been edited, so it may not be the "
            "scenario of these results. Restore it, or run the scenario into a new folder."
        )
    values = read_scenario((folder.path / SCENARIO).read_text(encoding="utf-8"))
    if values["model"] not in schemas:
        raise InputError(f"{folder.path} holds results of the {values['model']} model.")
    scenario = schemas[values["model"]].parse(values)
    # An older folder does not say which keys were the user's, so none is held against them.
    return scenario.with_built_in_keys(folder.record.get("built_in_keys", vars(scenario)))


def saved_keys(folder: Folder) -> set[str]:
    """The keys that the model had when a folder's scenario was saved."""
    path = folder.path / (SCENARIO if SCENARIO in folder.record["files"] else f"runs/1/{SCENARIO}")
    return set(_names(tomllib.loads(path.read_text(encoding="utf-8"))))


def _names(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Those of its tables too, since an empty one may be a key."""
    for name, value in table.items():
        yield prefix + name
        yield from _names(value, f"{prefix}{name}.") if isinstance(value, dict) else ()


def variance_shares(results: Result) -> pd.DataFrame:
    """A row per outcome and source, with the share of the variance and its 95% interval.

    The components are those of a nested analysis of variance, and the interval is a bootstrap
    over parameter draws. It is empty unless the design is nested and has several draws.
    """
    nested, rows = results.scenario.uncertainty.nested, []
    if 1 < nested.per_draw < len(results.replicates):
        draws = results.draws[:: nested.per_draw]
        for name, values in _outcomes(results).items():
            if np.ptp(values) > 0 and np.ptp(draws) > 0:
                design = values.reshape(-1, nested.sequences, nested.repeats)
                shares = split_variance(design, results.scenario.seed, draws)
                rows += [(name, *row) for row in shares]
    return pd.DataFrame(rows, columns=["outcome", "source", "share", "lower", "upper"])


def split_variance(
    values: Array, seed: int, rows: Draws | None = None
) -> list[tuple[str, float, float, float]]:
    """Split the variance of values[draw, sequence, repeat]. Levels of one member are merged.

    Draws that took the same one of a table's `rows` are resampled together.
    """
    draws, sequences, repeats = values.shape
    sources = ["parameters", "years", "demographic chance"]
    if sequences == 1:
        sources, values = ["parameters and years", sources[2]], values[:, 0]
    elif repeats == 1:
        sources, values = [sources[0], "years and demographic chance"], values[:, :, 0]

    # From the innermost level out: each one's variance within a draw, less what the inner adds.
    within: list[Array] = []
    spill = np.zeros(draws)
    while values.ndim > 1:
        spread = values.var(axis=-1, ddof=1).reshape(draws, -1).mean(axis=1)
        within.insert(0, spread - spill)
        spill, values = spread / values.shape[-1], values.mean(axis=-1)

    def shares(chosen: NDArray[np.int64]) -> Array:
        between = values[chosen].var(ddof=1) - spill[chosen].mean()
        parts = np.maximum([between, *(level[chosen].mean() for level in within)], 0)
        return parts / parts.sum() if parts.any() else parts * np.nan

    generator = np.random.default_rng(seed)
    _, row = np.unique(np.arange(draws) if rows is None else rows, return_inverse=True)
    count = row.max() + 1
    times = generator.multinomial(count, np.full(count, 1 / count), _BOOTSTRAPS)
    again = [shares(np.arange(draws).repeat(each[row])) for each in times]
    lower, upper = np.nanquantile(again, [0.025, 0.975], axis=0)
    return list(zip(sources, shares(np.arange(draws)), lower, upper, strict=True))


def _outcomes(results: Result) -> dict[str, Array]:
    scenario, last = results.scenario, results.scenario.census_years[-1]
    outcomes = {
        f"Years to {level.measure} below {level.below:g} (never counts as {last + 1})": np.minimum(
            results.crossings(level), last + 1
        )
        for level in scenario.thresholds
    }
    final = [total[0, :, -1] for total in results.blocks(["total"])]
    return outcomes | {f"log(1 + total) in year {last}": np.log1p(np.concatenate(final))}
