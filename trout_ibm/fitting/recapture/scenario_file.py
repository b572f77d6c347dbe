"""The estimates as a scenario that `run` takes as it is."""

from typing import Any

import pandas as pd

from trout_ibm.fitting.recapture.design import BELOW, DETECTION, HARVEST, LADDER, RATES, Design
from trout_ibm.fitting.scenario_file import DRAWS_FILE, as_toml, own_values, rounded
from trout_ibm.scenario.provenance import Provenance
from trout_ibm.trout.keys.scenario import TroutScenario

_HEAD = """\
# The adult rates are those of the years of tagging, under the management of those years: that is
# what harvest.intensity = 1 and multipliers of 1 under [mitigation] now mean.
# Each replicate takes its rates from a row of draws.csv. To use the values below instead, add
# --set uncertainty.draws.file=none. Year effects act only with variation.year_effects = true.
extends = "hunder"
"""


def within_bounds(draws: pd.DataFrame, scenario: TroutScenario) -> pd.DataFrame:
    """A hazard of stocked fish is a product, which a vague prior can take past its key's bound."""
    highest = {
        key.name: rule.le
        for key in scenario.walk()
        for rule in key.field.metadata
        if key.name in draws and getattr(rule, "le", None) is not None
    }
    return draws.apply(lambda column: column.clip(upper=highest.get(column.name))).map(rounded)


def fitted_toml(
    base: TroutScenario, design: Design, estimates: pd.DataFrame, *, name: str, citation: str
) -> str:
    """`base` with the estimates, each labelled with its source, and with the table of draws."""
    estimates = estimates[estimates["key"] != DETECTION]
    wide = within_bounds(estimates.set_index("key")[["estimate"]].T, base)
    fitted: dict[str, float] = wide.iloc[0].to_dict()
    changed = base.unjudged().replace(fitted | _flattened(design))
    values: dict[str, Any] = {"name": name, "title": f"Adult rates from {citation}"}
    values |= own_values(changed)
    values |= fitted
    values["uncertainty.draws.file"] = DRAWS_FILE
    values["uncertainty.parameter"] = list(changed.uncertainty.parameter)
    values["source"] = [label for label in base.source if label.key not in fitted] + [
        Provenance(key=key, value=value, basis="estimated", citation=citation)
        for key, value in fitted.items()
    ]
    remarks = {
        row.key: f"95%: {row.lower:.3g} to {row.upper:.3g}"
        + ("" if row.identified else "; not identified")
        for row in estimates.itertuples()
    }
    return as_toml(_HEAD, values, remarks)


def _flattened(design: Design) -> dict[str, float]:
    """A rate that was fitted without lengths is that of every length."""
    fitted = [] if design.form.sized else [rate for rate in RATES if rate in design.matrices]
    tables = [rate for rate in fitted if design.form.dam or rate in (HARVEST, BELOW)]
    curved = [f"{rate}.curvature" for rate in tables if rate in (HARVEST, LADDER)]
    return dict.fromkeys([*(f"{rate}.slope" for rate in tables), *curved], 0.0)
