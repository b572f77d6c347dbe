"""Finding the value that meets a target."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from trout_ibm.catalogue import SCHEMAS, ScenarioLike, as_scenario
from trout_ibm.report.answer import Answer, delivered
from trout_ibm.report.text import for_json
from trout_ibm.report.views import View
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_scenario
from trout_ibm.studies import draws
from trout_ibm.studies.solve import calculation as analysis
from trout_ibm.studies.solve.crossings import Crossing
from trout_ibm.studies.solve.view import view
from trout_ibm.studies.study import begin


class SolveResult(Answer):
    """Where a key's range crosses a target."""

    _kind = "solve"

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._found = analysis.Solution.saved(folder, saved_scenario(folder, SCHEMAS).unjudged())

    @property
    def status(self) -> str:
        """One of "found", "not met", "met everywhere" and "undecided"."""
        return self._found.status

    @property
    def value(self) -> float | None:
        """Where the target is just met, under draws by half of them. The lowest of several."""
        return self._found.crossings[0].value if self._found.crossings else None

    @property
    def lower(self) -> float | None:
        """With `upper`, the middle 95% of the draws' values, or else the 95% interval."""
        return self._found.crossings[0].lower if self._found.crossings else None

    @property
    def upper(self) -> float | None:
        return self._found.crossings[0].upper if self._found.crossings else None

    @property
    def safe(self) -> float | None:
        """The value at which 95% of the parameter draws just meet the target, if there is one."""
        return self._found.safe[0].value if self._found.safe else None

    @property
    def chance(self) -> float | None:
        """The share of the draws that meet the target at the scenario's own value of the key."""
        return self._found.chance

    @property
    def crossings(self) -> pd.DataFrame:
        """A row for each value that just meets the target, and on which side it is met."""
        return pd.DataFrame(self._found.crossings, columns=Crossing._fields)

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each value tried and parameter draw."""
        return draws.table(self._folder, self.table[[self._found.question.key]])

    @property
    def table(self) -> pd.DataFrame:
        """A row for each value tried, as in solve.csv."""
        return self._found.table()

    def to_json(self) -> str:
        """What `trout-ibm solve --json` prints."""
        found, question = self._found, self._found.question
        crossings = [for_json(crossing._asdict()) for crossing in found.crossings]
        best, name = found.findings[found.best].estimate, question.indicator.name
        reached = {name: best.value, f"{name}_lower": best.lower, f"{name}_upper": best.upper}
        answer = {
            "key": question.key,
            "range": [question.search.low, question.search.high],
            "target": {name: question.level},
            "status": self.status,
            **(crossings[0] if crossings else dict.fromkeys(Crossing._fields)),
            "safe": self.safe,
            "current": question.current,
            "chance": self.chance,
            "draws": max(map(len, found.excesses.values()), default=None),
            "crossings": crossings,
            "best": for_json(
                {"value": found.best, **reached, "chance": found.chances.get(found.best)}
            ),
            "warnings": list(self._view.warnings),
        }
        return json.dumps(answer, indent=2, allow_nan=False)

    def _describe(self) -> View:
        return view(self._found)


def solve(
    scenario: ScenarioLike,
    vary: Mapping[str, Any],
    target: Mapping[str, Any],
    *,
    engine: str | None = None,
    out: str | Path | None = None,
    threads: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = True,
) -> SolveResult:
    """Search one key's range: `solve("no-stocking", {"harvest.intensity": (0, 1)}, {"lambda": 1})`.

    The target is a level of any indicator: one to reach, such as `{"final_spawners": 238}`, or a
    risk not to pass. `{"risk": 0.05}` is for the scenario's first threshold and last year. `engine`
    is "ipm" wherever that can give the indicator, or "ibm". The other options are those of `run`.
    """
    question = analysis.Question.of(as_scenario(scenario), vary, target, engine)
    compute = Compute(threads, client, progress)
    Folder.check_free(out, overwrite=overwrite, resume=resume)
    analysis.check(question, compute)
    with (
        begin("solve", [question.scenario], question.plan, out, overwrite, resume) as folder,
        compute.tracking("solve", None, question.announcement) as tracked,
    ):
        find = analysis.on_ibm if question.search.noisy else analysis.on_ipm
        find(question, folder, tracked)
        folder.write_csv("solve.csv", (result := SolveResult(folder)).table)
    return delivered(result)
