"""The worked example of docs/plan.md: print its tables, and draw its figure.

python -m docs.scripts.plans
"""

from pathlib import Path

import numpy as np

import trout_ibm
from trout_ibm.report import drawing, text
from trout_ibm.runs.simulate import simulate
from trout_ibm.studies.compare.calculation import Option
from trout_ibm.studies.indicators import chosen
from trout_ibm.studies.run import Result
from trout_ibm.studies.view import worded, worded_difference

FIGURE = Path(__file__).parents[1] / "figures" / "plans.png"
POINTS = [[400, 0], [1200, 1]]
RULE = {"rule": [{"measure": "ladder_count", "key": "harvest.intensity", "points": POINTS}]}
RELEASED = {"harvest.release_mortality": 0.1}
OBJECTIVES = [
    {"name": "Safe", "indicator": "risk_spawners_below_250", "at_most": 0.05},
    {"name": "Strong run", "indicator": "share_spawners_above_1000", "at_least": 0.8},
    {"name": "Catch", "indicator": "median_mean_harvested_kg_last_20", "at_least": 10_000},
]
JUDGED_ON = ("risk_spawners_below_250", "risk_spawners_below_500", "mean_harvested_kg")
MONITORING = ((0.0, 0), (0.2, 1), (1.0, 1), (0.2, 5), (0.2, 10))  # counting error and lag
TODAY = trout_ibm.load("calibrated", {"years": 40, "replicates": 200, "objective": OBJECTIVES})


def ruled(cv: float, lag: int) -> dict[str, object]:
    return RULE | {"monitoring": {"cv": cv, "lag_years": lag}}


def four_plans() -> None:
    plans = {
        "Today's fishing": {},
        "Slot limit": RELEASED | {"harvest.min_length_mm": 500, "harvest.max_length_mm": 700},
        "Release wild fish": RELEASED | {"harvest.protect_wild": True},
        "Rule on the ladder count": ruled(0.2, 1),
    }
    result = trout_ibm.compare({name: TODAY.replace(keys) for name, keys in plans.items()})
    FIGURE.write_bytes(drawing.render(result.plot("plans"), "png", 110))
    print(result, end="\n\n")


def against_a_fixed_plan(cv: float, lag: int) -> list[str]:
    """The fixed plan fishes as hard on average, so that only the timing differs."""
    rule = TODAY.replace(ruled(cv, lag))
    reacting = Result(simulate(rule))
    seen = reacting.table("rules.parquet")["seen"]
    pressure = float(np.interp(seen, *np.transpose(POINTS)).mean())
    fixed = TODAY.replace({"harvest.intensity": pressure})
    indicators = chosen(JUDGED_ON, TODAY)
    both = Option(fixed, Result(simulate(fixed))), Option(rule, reacting)
    cells = [f"{cv:g}", str(lag), f"{pressure:.0%}"]
    for one in indicators:
        cells.append(", ".join(worded(one, option.finding(one)) for option in both))
        cells.append(worded_difference(one, both[1].change(one, both[0])))
    return cells


def main() -> None:
    four_plans()
    columns = (f"{name}: {what}" for name in JUDGED_ON for what in ("fixed, rule", "change"))
    header = ("CV", "Lag", "Mean pressure", *columns)
    print(text.table(header, [against_a_fixed_plan(*how) for how in MONITORING]))


if __name__ == "__main__":
    main()
