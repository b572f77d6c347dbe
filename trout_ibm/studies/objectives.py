"""Judging estimates on the objectives that scenarios state."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ipm_reference.parameters import InputError
from trout_ibm.model import Model
from trout_ibm.report.views import Grid
from trout_ibm.runs.results import Results
from trout_ibm.studies import wording as words
from trout_ibm.studies.deterministic import growth
from trout_ibm.studies.estimates import Estimate, Finding, Spread, centre
from trout_ibm.studies.indicators import Indicator, alike
from trout_ibm.studies.samples import samples

MET, UNCLEAR, NOT_MET = "met", "too close to call", "not met"
VERDICTS = (
    "An objective is met, or not met, when the whole 95% interval or range in its brackets is on "
    "that side. Otherwise it is too close to call."
)


class Aim(NamedTuple):
    """An objective, with its indicator read."""

    name: str
    indicator: Indicator
    level: float
    at_most: bool

    @property
    def bound(self) -> str:
        return "at most" if self.at_most else "at least"

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.bound} {words.level(self.indicator, self.level)})"

    def verdict(self, found: Finding) -> str:
        return verdict(found.excess(self.level, self.at_most))

    def cell(self, found: Finding) -> str:
        said = f"{self.verdict(found)}: {words.worded(self.indicator, found)}"
        if isinstance(found, Spread) and found.drawn:
            said += f", reached in {words.share(found.chance(self.level, self.at_most))} of draws"
        return said

    def meaning(self, scenario: Model, varied: Iterable[str] = ()) -> str:
        label = words.label(self.indicator, scenario, varied)
        return f"{label}: {self.bound} {words.level(self.indicator, self.level)}"


def aims_of(*scenarios: Model, among: Sequence[Indicator] = ()) -> list[Aim]:
    """The objectives of them all, each once. `among` has the names that results go by."""
    aims: dict[object, Aim] = {}
    for scenario in scenarios:
        for number, one in enumerate(scenario.objective, 1):
            try:
                indicator = Indicator.named(one.indicator, scenario)
                words.check_level(indicator, one.level)
            except InputError as error:
                raise InputError(f"{scenario.name}: objective[{number}]: {error}") from None
            if indicator.name == "risk" and scenario is not scenarios[0]:  # whose own may differ
                name = f"risk_{indicator.measure}_below_{indicator.level:.15g}"
                indicator = indicator._replace(name=name)
            indicator = alike(indicator, [*among, indicator])
            name = one.name or f"Objective {len(aims) + 1}"
            aim = Aim(name, indicator, one.level, one.at_most is not None)
            aims.setdefault((indicator[1:], *aim[2:]), aim)
    return list(aims.values())


def verdict(excess: Estimate) -> str:
    """From how far an estimate is on the wrong side of its target."""
    return MET if excess.upper <= 0 else NOT_MET if excess.lower > 0 else UNCLEAR


def overall(verdicts: Iterable[str]) -> str:
    """The worst of them."""
    return max(verdicts, key=(MET, UNCLEAR, NOT_MET).index, default=MET)


def judge(scenario: Model, results: Results) -> Iterator[Grid]:
    """One run against its objectives, if it has any."""
    if aims := aims_of(scenario):
        found, rows = samples(scenario, results, list({aim.indicator for aim in aims})), []
        for aim in aims:
            one = aim.indicator
            estimate = growth(scenario, one) if one.is_growth else centre(found[one.name])
            rows.append((aim.name, aim.meaning(scenario), aim.cell(estimate)))
        yield Grid("The objectives", ("Objective", "Meaning", "Result"), rows, VERDICTS)


def meanings(aims: Sequence[Aim], scenario: Model, varied: Iterable[str] = ()) -> Grid:
    rows = [(aim.name, aim.meaning(scenario, varied)) for aim in aims]
    return Grid("The objectives", ("Objective", "Meaning"), rows)
