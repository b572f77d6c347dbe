"""What could make the numbers of a plan, or of a run, mislead."""

from collections.abc import Iterator
from itertools import groupby

import pandas as pd

from ipm_reference.parameters.changes import Setting, field_of
from ipm_reference.parameters.density import HIGHEST_EGG_SURVIVAL, HIGHEST_JUVENILE_SURVIVAL
from ipm_reference.parameters.paths import TIMES, split
from trout_ibm.runs.results import Result
from trout_ibm.trout.keys.scenario import TroutScenario

_PROTECTIONS = ("min_length_mm", "max_length_mm", "protect_until_spawnings", "protect_wild")
_CAPS = (
    ("egg", "density.early", "recruitment.early_survival", HIGHEST_EGG_SURVIVAL),
    ("juvenile", "density.juvenile", "mortality.juvenile.survival", HIGHEST_JUVENILE_SURVIVAL),
)


class Doubts:
    """Rules are given by their places, from 1."""

    def __init__(self, p: TroutScenario) -> None:
        self._p, self._drawn = p, " ".join(p.uncertainty.drawn_keys)
        self._periods = [held for step, held in p.periods() if step < p.years]

    def lifted_caps(self) -> Iterator[tuple[str, str, float, float]]:
        """Where the proportional form may raise a survival beyond any that is known."""
        for of, table, name, highest in _CAPS:
            rule, own = self._p.get(table), self._p.get(name)
            sparse = min(own ** max(0, 1 - rule.strength), rule.max_survival)
            if rule.form == "proportional" and sparse > max(highest, own):
                yield of, f"{table}.max_survival", sparse, highest

    def replacing_at_once(self) -> Iterator[Setting]:
        """Those of the first step that replace management which the scenario sets too."""
        p = self._p
        for one in p.settings():
            at_once = one.step == 0 and one.over_years == 1 and one.how != TIMES
            lost = p.get(one.key) not in (field_of(one.key).default, one.value)
            if at_once and lost and one.key.startswith(p.planned) and one.key not in p.taken_over:
                yield one

    def kept_from(self) -> dict[str, list[str]]:
        """The keys of the whole that are set, each with the streams that this does not reach."""
        p, found = self._p, {key: self._p.keep(key) for key in self._p.taken_over}
        steps = groupby(p.settings(), lambda one: one.step)
        groups = [*map(set, p.responses), *({one.key for one in alike} for _, alike in steps)]
        for keys in groups if p.stream else ():
            for key in (key for key in keys if not found.get(key)):
                found[key] = [one for one in p.keep(key) if one.prefix + key not in keys]
        return {key: [one.name for one in kept] for key, kept in sorted(found.items()) if kept}

    def is_overruled(self, place: int) -> bool:
        later = {key for rule in self._p.rule[place:] if rule.points for key in rule.responses}
        return self._p.rule[place - 1].responses.keys() <= later

    def changes_nothing(self, place: int) -> bool:
        *earlier, rule = self._p.rule[:place]
        moving = {key for other in earlier for key in other.responses}
        if any(key in moving or key in self._drawn for key in rule.responses):
            return False
        return all(
            (None if to == "none" else to) == (1 if split(key)[1] else held.get(key))
            for held in self._periods
            for values in rule.extremes()
            for key, to in values.items()
        )

    def idle_settings(self) -> dict[str, str]:
        """What changes and rules give to keys that have no effect, each with the reason."""
        p, idle = self._p, self._p.idle_keys()
        keys = {one.given_by: one.key for one in p.settings() if one.given_by != "series"}
        for place, rule in enumerate(p.rule, 1):
            given = {"key": rule.key} if rule.key else {key: key for key in rule.values}
            keys |= {f"rule[{place}].{name}": split(key)[0] for name, key in given.items()}
        return {given_by: idle[key] for given_by, key in keys.items() if key in idle}

    def releases_none(self) -> bool:
        """Whether released fish would die, but none is ever protected."""
        states = [held.harvest for held in (*self._periods, *self._p.under_rules())]
        protects = any(harvest.get(name) for harvest in states for name in _PROTECTIONS)
        deadly = any(harvest.release_mortality for harvest in states)
        return deadly and not (protects or "harvest" in self._drawn)

    def emptied(self, run: Result) -> int:
        """The replicates with genes that ended with no fish."""
        blocks = run.blocks(["total", "males"]) if self._p.genetics.enabled else ()
        return sum((fish[:, :, -1].sum(axis=0) == 0).sum() for fish in blocks)


def diaries(run: Result) -> dict[int, pd.DataFrame]:
    """Each rule's rows. A scale is always on, so it `acts` when the count is under its top end."""
    found, rules = {}, run.scenario.get("rule")
    for place, rows in run.table("rules.parquet").groupby("rule") if rules else ():
        points = rules[place - 1].points
        found[place] = rows.assign(acts=rows["seen"] < points[-1][0] if points else rows["on"])
    return found
