"""Finding the value that meets a target, and what there is to say of it in words.jinja."""

import json
import shlex
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.catalogue import SCHEMAS, ScenarioLike, as_scenario
from trout_ibm.report import marks
from trout_ibm.report.account import account_of
from trout_ibm.report.answer import Answer, delivered
from trout_ibm.report.hinge import hinge
from trout_ibm.report.text import for_json
from trout_ibm.report.views import View
from trout_ibm.report.words import Words
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_scenario
from trout_ibm.studies import levers, variants, view
from trout_ibm.studies.indicators import MET, NOT_MET, UNCLEAR, verdict
from trout_ibm.studies.solve.calculation import Question, Solution, search_into, solve_again
from trout_ibm.studies.solve.search import Crossing
from trout_ibm.studies.study import Work

_VERDICTS = {MET: "meets", NOT_MET: "fails", UNCLEAR: "unclear"}


class SolveResult(Answer):
    """Where a key's range crosses a target."""

    _kind = "solve"
    status: str  #: One of "found", "not met", "met everywhere" and "undecided".
    #: Where the target is just met, under draws by half of them. The lowest of several.
    value: float | None
    #: With `upper`, the middle 95% of the draws' values, or else the 95% interval.
    lower: float | None
    upper: float | None  #: The other end of that range, which is infinite if the search ends first.
    #: The value at which 95% of the parameter draws just meet the target, if there is one.
    safe: float | None
    #: The share of the draws that meet the target at the scenario's own value of the key.
    chance: float | None

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        plan, scenario = folder.record["plan"], saved_scenario(folder, SCHEMAS).unjudged()
        vary, target = (dict([plan[name].split("=")]) for name in ("range", "target"))
        found = Solution.read(folder, Question.of(scenario, vary, target, plan.get("engine")))
        self._found, self._question, self.status = found, found.question, found.status
        first = found.crossings[0]._asdict() if found.crossings else dict.fromkeys(Crossing._fields)
        self._first, self.value = first, first["value"]
        self.lower, self.upper = first["lower"], first["upper"]
        self.safe = found.safe[0].value if found.safe else None
        self.chance = None if (own := found.question.current) is None else found.chances.get(own)

    @property
    def crossings(self) -> pd.DataFrame:
        """A row for each value that just meets the target, and on which side it is met."""
        return pd.DataFrame(self._found.crossings, columns=Crossing._fields)

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each value tried and parameter draw."""
        return variants.draws_table(self._found.tried.values(), self.table[[self._question.key]])

    @property
    def table(self) -> pd.DataFrame:
        """A row for each value tried, as in solve.csv."""
        return self._folder.as_saved("solve.csv", self._table)

    def _table(self) -> pd.DataFrame:
        found, name, search = self._found, self._question.indicator.name, self._question.search
        names = {"at": self._question.key, "value": name}
        names |= {"lower": f"{name}_lower", "upper": f"{name}_upper"} if search.slow else {}
        names |= {"replicates": "replicates", "run": "run"} if search.noisy else {}
        tried = self._folder.table(variants.ESTIMATES)[list(names)].rename(columns=names)
        if found.chances:
            tried["chance"] = list(found.chances.values())
        return tried.assign(verdict=[_VERDICTS[verdict(x)] for x in found.curve.values()])

    def to_json(self) -> str:
        """What `trout-ibm solve --json` prints."""
        found, question, name = self._found, self._question, self._question.indicator.name
        best = found.findings[found.best].estimate
        reached = {name: best.value, f"{name}_lower": best.lower, f"{name}_upper": best.upper}
        answer = {
            "key": question.key,
            "range": [question.search.low, question.search.high],
            "target": {name: question.target.level},
            "status": self.status,
            **self._first,
            "safe": self.safe,
            "current": question.current,
            "chance": self.chance,
            "draws": found.draws,
            "crossings": [for_json(crossing._asdict()) for crossing in found.crossings],
            "best": {"value": found.best, **reached, "chance": found.chances.get(found.best)},
            "warnings": self._warnings,
        }
        return json.dumps(for_json(answer), indent=2, allow_nan=False)

    @property
    def _warnings(self) -> list[str]:
        """Apart from the view, which solves again under other guesses and may never be shown."""
        return words_of(self._found).each("warnings")

    def _describe(self) -> View:
        found, question, say = self._found, self._question, words_of(self._found)
        columns = {say("key_label", question.key): map(levers.brief, findings := found.findings)}
        columns[say("column")] = map(partial(view.worded, question.indicator), findings.values())
        if found.chances:
            columns["Draws that meet it"] = map(view.share, found.chances.values())
        if question.search.by_intervals:
            columns["Target"] = map(verdict, found.curve.values())
        return say.view(
            hinge=hinge_of(found, say),
            tables=[view.grid("The values tried", columns)] if question.search.slow else [],
            remarks=view.remarks_of([*found.tried.values()]),
            charts=[say.chart("solve", partial(self._figure, say))],
            scenarios=[question.scenario],
        )

    def _figure(self, say: Words) -> Iterator[marks.Panel]:
        question, findings, one = self._question, self._found.findings, self._question.indicator
        value, lower, upper = one.scale * np.transpose([x.estimate for x in findings.values()])
        drawn = [marks.line([*findings], value, marker="o")]
        drawn.append(marks.level("Target", y=one.scale * question.target.level))
        drawn += [marks.interval(lower, upper, x=[*findings])] if question.search.slow else []
        axes = marks.Axis(say("key_label", question.key)), marks.Axis(say("axis_label", one))
        yield marks.Panel([*drawn, *limit_marks(self._found, say)], *axes)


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

    `vary` gives that key of the `scenario` and its range. The `target` is a level of any indicator:
    one to reach, such as `{"final_spawners": 238}`, or a risk not to pass. `{"risk": 0.05}` is for
    the scenario's first threshold and last year. `engine` is "ipm" wherever that can give the
    indicator, or "ibm". `out`, `threads`, `client`, `overwrite`, `resume` and `progress` are as for
    `run`.
    """
    question = Question.of(scenario := as_scenario(scenario), vary, target, engine)
    work = Work(out, overwrite, resume, Compute(threads, client, progress))
    question.check(work.compute)
    said = (
        f"Simulating {len(question.search.scan)} values of {question.key} on the IBM, then more "
        f"near the target, with up to {scenario.replicates:,} replicates each."
    )
    said = said if question.search.noisy else ""
    with work.begin("solve", [scenario], question.plan, None, said) as study:
        search_into(study, question)
        study.write(solve=(result := SolveResult(study.folder)).table)
    return delivered(result)


def words_of(solution: Solution) -> Words:
    question, tried = solution.question, solution.tried.values()
    values = [one.value(question.indicator) for one in tried]
    return view.words_of(
        "solve",
        question.scenario,
        [question.key],
        on_ibm=question.search.noisy,
        solution=solution,
        unclear=[at for at, excess in solution.curve.items() if verdict(excess) == UNCLEAR],
        flat=np.allclose(values, values[0], rtol=1e-9, atol=0),
        too_few=any(np.any(x.too_few) for one in tried for x in one.spreads.values()),
        own_warnings=view.pooled(tried),
        quote=shlex.quote,
    )


def hinge_of(solution: Solution, say: Words) -> str:
    """What moves the limit most: a drawn key, or else the weightiest guess."""
    question, search, drawn = solution.question, solution.question.search, solution.drawn
    if search.noisy or len(solution.crossings) != 1:
        variant = solution.tried[solution.closest]
        return view.hinge_at(variant, question.indicator, say("there", variant), drawn)
    (found,), scenario = solution.crossings, question.scenario
    if search.over_draws:
        each = [*search.own_limits(solution.excesses, found.meets)]
        return hinge(scenario, "the limit", each, drawn, partial(say, "value"))
    varied, moved = (question.key, *scenario.rivals(question.key)), {}
    top = next((one for one in account_of(scenario).leverage() if one.key not in varied), None)
    if top is None:
        return hinge(scenario)
    for guess in (top.worse, top.better):
        with suppress(InputError):  # the scenario may refuse it
            moved[guess] = solve_again(question, found.value, {top.key: guess})
    return say("leans_on", top, moved)


def limit_marks(solution: Solution, say: Words) -> Iterator[marks.Mark]:
    search = solution.question.search
    for crossing in solution.crossings:
        name, ends = say("just_met", crossing), np.clip(crossing[1:3], search.low, search.high)
        yield marks.level(name, x=crossing.value, colour=marks.VERMILION, dashes="-")
        yield from [marks.zone(name, x=ends, colour=marks.VERMILION)] if search.slow else []
    for limit in solution.safe:
        yield marks.level(say("safely_met", limit), x=limit.value, colour=marks.GREEN, dashes="-")
