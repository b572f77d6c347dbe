"""A survey of trout, with a fish or a count per row, as the females that the model starts from."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.eigen import at_stated_rates
from ipm_reference.parameters import ORIGINS, InputError
from ipm_reference.parameters.model import YOUNG
from ipm_reference.parameters.stages import Stage
from trout_ibm.inputs import DataTable, read_table, words
from trout_ibm.inputs.cells import Stored, listing
from trout_ibm.inputs.column import Column, spelling
from trout_ibm.inputs.reading import BLANK, Reading, Unrecognised

Counts = NDArray[np.int64]
COLUMNS = ("lengths_mm", "stages", "origins", "ages", "counts")  # the keys that hold its fish
UNKNOWN_AGE, MAX_AGE, MAX_COUNT = -1, 100, 10**9

_ROLES = words.headings("length", "stage", "count", "origin", "age", "sex")
_STREAM = {"stream": ("tributary", "river", "creek", "brook")}
_UNITS = {"count": ("fish", "females", "individuals", "n"), "age": ("years", "year", "y", "ar")}
_RIVER_AND_SEA = re.compile(r"([0-9rx?])\+?[.,]([0-6rx?])\+?", re.IGNORECASE)
# Each could be a count, or the fish's own number.
_MAYBE_COUNTS = (
    r"\bcount\b|^(num|numbers?|total|individuals|nombre|numero|quantity|qty|catch)$"
    r"|^(n|no|nb|num|number|ant\w*|anzahl|nombre) ?(of |de )?(fis[hck]|ind|caught|poisson|females)"
)
Place = Literal[
    "lake", "sea", "river", "river_above", "river_below", "ladder", "spawning_run", "anywhere"
]
Mask = NDArray[np.bool_]  # by the scenario's stages

# At the autumn census, spawners are in the river with the young.
PLACES: dict[str, Callable[[Stage], bool]] = {
    **dict.fromkeys(("lake", "sea"), lambda stage: not stage.life.in_river),
    "river": lambda stage: stage.life.in_river,
    "river_above": lambda stage: stage.reach == "above",
    "river_below": lambda stage: stage.reach == "below",
    "ladder": lambda stage: stage.life.spawns and stage.reach == "above",
    "spawning_run": lambda stage: stage.life.spawns and stage.life.migrates,
    "anywhere": lambda _: True,
}
# What else a field sheet may have for a stage.
_GROUPS: dict[str, Callable[[Stage], bool]] = {
    **dict.fromkeys(("parr", "fry"), lambda stage: stage.life.name == "juveniles"),
    **dict.fromkeys(("adults", "mature"), lambda stage: stage.life.spawnings > 0),
    "immature": lambda stage: not stage.life.spawnings,
    "spawners": lambda stage: stage.life.spawns,
    "residents": lambda stage: stage.life.life == "resident",
}
_NONE = 1e-9  # of the commonest length; below this the distribution is rounding error
_SHORTEST = 0.5  # of the shortest that the model has there


class Survey:
    """The file of a scenario's start: the column length, and any of the other `_ROLES`."""

    def __init__(self, p: Any) -> None:
        self.p, self.start, self.states = p, p.start, p.states
        reading = {name: p.start.get(name) for name in Reading.model_fields}
        roles = _ROLES | (_STREAM if p.stream else {})
        table = read_table(p.start.file, expect=roles, brown_trout=not p.population, **reading)
        self.table, self.length, stage = table, table.column("length"), table.find("stage")
        self.count, self.age = table.optional("count", _MAYBE_COUNTS), table.optional("age")
        self.origin = table.optional("origin", cells=(*words.ORIGINS, "H", "W"))
        self.sex = table.optional("sex", cells=words.SEXES)
        for name, column in {"count": self.count, "age": self.age}.items():
            known = _UNITS[name]
            if column and column.unit and not column.role and words.fold(column.unit) not in known:
                why = f"must be in {known[0]}. Convert it, or confirm that it is."
                raise table.lacks(name, [column], f"{column.label} {why}")
        unit, units = p.start.length_unit, table.length_units(self.length)
        self.lengths = self.length.lengths_mm(longest_mm=p.lengths.max_mm, unit=unit, units=units)
        self.is_unit_assumed = not (unit or units) and self.length.unit in ("", "mm")
        self.possible = self._possible_stages(stage)
        named = self.origin.choices(words.ORIGINS) if self.origin else ["wild"] * len(table)
        self.origins = np.array([ORIGINS.index(one) for one in named], dtype=int)
        self.order = np.lexsort((self.lengths, self.origins, *self.possible.T))

    def contents(self) -> dict[str, Any]:
        """The keys of [start]: the rows that hold at least one female, and apart the males."""
        table, counts, total = self.table, np.ones(len(self.table), np.int64), self.start.scale_to
        if self.count:
            counts = self.count.numbers(whole=True, at_least=0, at_most=MAX_COUNT).astype(np.int64)
        females = self._females(counts) if self.sex or self.start.unsexed else counts
        males, sample = counts - females, int(females.sum())
        self._check_not_centimetres(females > 0)
        if self.origin and not any(map(self.p.can_be, YOUNG)):
            older = self._mask(lambda stage: stage.life.name != "juveniles")
            self.possible[self.origins == ORIGINS.index("stocked")] &= older
            self.origin.refuse(
                (females > 0) & ~self.possible.any(axis=1),
                "is not allowed for a juvenile, as no eggs, fry or parr are ever stocked. Change "
                "the stage or the origin, or give those in [history.stocking].",
            )
        if not sample:
            table.note("holds no females, so the run starts with none.")
        elif not self.origin:
            table.note("has no column origin, so all fish were taken for wild.")
        if total and not sample:
            raise InputError(f"{table.source} holds no females to scale to scale_to = {total:,}.")
        if total:
            table.note(
                f"the sample of {sample:,} females was scaled to {total:,}. Sizes and stages that "
                "it missed are absent from the start."
            )
            females, males = (self._thinned(one, total / sample) for one in (females, males))
        by_stage = self._by_stage(females, "females"), self._by_stage(males, "males")
        ages = _ages(table, self.age) if self.age else np.full(len(table), UNKNOWN_AGE)

        def listed(fish: Counts) -> tuple[Any, ...]:
            rows, stages = np.nonzero(fish)
            return self.lengths[rows], stages, self.origins[rows], ages[rows], fish[rows, stages]

        hers, his = map(listed, by_stage)
        found: dict[str, Any] = dict(zip(COLUMNS, hers, strict=True))
        for name, known in {"stages": self.states.names, "origins": ORIGINS}.items():
            found[name] = np.take(known, found[name])
        return found | {"males": np.column_stack(his), "notes": table.notes}

    def _possible_stages(self, stage: Column | None) -> Mask:
        """By [row, stage]. A row's own stage holds wherever the others were caught."""
        caught_in = self.start.caught_in or ("" if self.p.migrates else "river")
        ask = (
            "To have stages assigned from the fish's lengths, set caught_in to where they were "
            f"caught: {', '.join(place for place, test in PLACES.items() if self._where(test))}."
        )
        if not (stage or caught_in):
            asked = self.table.lacks("stage", why=f"Say which it is. {ask}")
            is_blank = asked.lines[0][1] == BLANK
            raise Unrecognised(asked.problem, (("caught_in",), BLANK)) if is_blank else asked
        every = self._where(PLACES["anywhere"])
        there = self._mask(PLACES[caught_in or "anywhere"])
        if not there.any():
            raise InputError(
                f'caught_in = "{caught_in}" has no fish here. {ask}', "start.caught_in"
            )
        cells = stage.choices(self._meanings(), missing=True) if stage else [None] * len(self.table)
        given, masks = list(zip(cells, self._streams(), strict=True)), {}
        for some, reach in dict.fromkeys(given):
            row, mask = given.index((some, reach)), np.isin(self.states.names, some or every)
            mask &= [not reach or one.reach in ("", reach) for one in self.states.stages]
            if stage and not mask.any():
                raise stage.error(row, "is in another stream than its row's.")
            if stage and mask.sum() > 1 and not caught_in:
                plain = "name one stage, and a column stream its stream"
                plain = plain if self.p.stream else f"be one of {', '.join(every)}"
                raise stage.error(row, f"must {plain}. {ask}")
            masks[some, reach] = mask & there if (mask & there).any() else mask
        return np.array([masks[one] for one in given], bool).reshape(-1, len(there))

    def _streams(self) -> Sequence[str | None]:
        """Each row's. A fish in the lake is in none."""
        streams, reaches = self.states.streams, self.states.reaches
        if not (streams and (column := self.table.optional("stream"))):
            return [None] * len(self.table)
        named = dict(zip((*streams, *reaches), reaches * 2, strict=True))
        return column.choices({"lake": "", "sea": ""} | named, missing=True)

    def _females(self, counts: Counts) -> Counts:
        """Each row's females. Taking every second unsexed fish keeps their stages and lengths."""
        given = self.sex.choices(words.SEXES, missing=True) if self.sex else [None] * len(counts)
        sexes = np.array([one or "unknown" for one in given], dtype=str)
        unknown = np.where(sexes == "unknown", counts, 0)
        if self.sex and not self.start.unsexed:
            self.sex.refuse(
                unknown,
                'gives no sex, and the model counts females. Set unsexed = "half" to take every '
                'second such fish for a female, or unsexed = "female" to take them all.',
            )
        taken = self._thinned(unknown, 0.5) if self.start.unsexed == "half" else unknown
        if males := counts[sexes == "male"].sum():
            self.table.note(f"left out the males ({males:,} fish), unless genetics is on.")
        if unknown.any():
            self.table.note(f"took {taken.sum():,} of {unknown.sum():,} unsexed fish for females.")
        return np.where(sexes == "female", counts, taken)

    def _thinned(self, counts: Counts, factor: float) -> Counts:
        """Rounding the running total keeps the make-up of any stretch of stages and lengths."""
        new = counts.copy()
        new[self.order] = np.diff(np.floor(np.cumsum(counts[self.order]) * factor + 0.5), prepend=0)
        return new

    def _check_not_centimetres(self, counted: Mask) -> None:
        """No lake fish is a tenth of the longest. A juvenile may be tiny, but not most of them."""
        lengths, longest = self.lengths, self.p.lengths.max_mm
        river = counted & (self.possible & self._mask(lambda x: not x.life.migrates)).any(1)
        suspects = counted & ~river & (lengths <= longest / 10)
        if river.any() and np.median(lengths[river]) <= longest / 50:
            suspects |= river & (lengths <= longest / 50)
        self.length.refuse(
            suspects & self.is_unit_assumed,
            "is too short for its stage in mm, and looks like centimetres (cm). Correct it, "
            'head the column length_cm if all are in cm, or confirm with length_unit = "mm".',
        )

    def _by_stage(self, counts: Counts, sexed: str) -> Counts:
        """By [row, stage]. Fish that could be in several are shared out as in the model."""
        fish = self.possible * counts[:, None]
        if len(rows := self.order[np.count_nonzero(fish[self.order], axis=1) > 1]):
            fish[rows] = in_whole_fish(counts[rows], self._chances(rows))
            totals = zip(fish[rows].sum(axis=0), self.states.names, strict=True)
            each = listing([f"{n:,} {stage}" for n, stage in totals if n])
            self.table.note(
                f"the stages of {counts[rows].sum():,} {sexed} were not observed, but assigned by "
                f"length from {self._usual[1]}: {each}."
            )
        return fish

    def _where(self, test: Callable[[Stage], bool]) -> tuple[str, ...]:
        """The names of such stages, among those that the scenario can have fish in."""
        can_occur = (x for x in self.states.occurring if self.p.migrates or not x.life.migrates)
        return tuple(stage.name for stage in can_occur if test(stage))

    def _mask(self, test: Callable[[Stage], bool]) -> Mask:
        return np.isin(self.states.names, self._where(test))

    def _meanings(self) -> dict[str, tuple[str, ...]]:
        """The stages that each word may stand for, the plainest words first."""
        found: dict[str, tuple[str, ...]] = {}
        every = self._where(PLACES["anywhere"])
        for one in (stage for stage in self.states.stages if stage.name in every):
            for word in (one.life.name, one.life.noun):
                found[word] = tuple(dict.fromkeys((*found.get(word, ()), one.name)))
        for one in self.states.stages if self.p.migrates or self.p.stream else ():
            found |= dict.fromkeys((one.name, f"{one.life.noun} {one.reach}"), (one.name,))
        found |= {name: (name,) for name in every}
        found |= {word: self._where(test) for word, test in (_GROUPS | PLACES).items()}
        found = {re.sub(r"\W", "_", word.strip()): some for word, some in found.items() if some}
        return found | {x.replace("s_", "_").removesuffix("s"): some for x, some in found.items()}

    @cached_property
    def _usual(self) -> tuple[ipm.Distribution, str]:
        """The fish that the management before the first year has left, and what they are."""
        if (fish := ipm.historical_equilibrium(self.p)) is not None:
            return fish, "the model's equilibrium under [history]"
        stable = ipm.stable_distribution(at_stated_rates(self.p.in_year(-1)))
        return stable, "the model's stable distribution under [history]"

    def _chances(self, rows: NDArray[np.intp]) -> Array:
        """Each stage's chance for these rows, at the nearest length that the model has there."""
        kinds, lengths = np.column_stack([self.origins, self.possible])[rows], self.lengths
        (fish, basis), chances = self._usual, np.zeros((len(rows), len(self.states.stages)))
        for kind in np.unique(kinds, axis=0):
            alike = (kinds == kind).all(axis=1)
            own, origin, there = rows[alike], kind[0], fish.females * kind[1:, None]
            # The stable distribution has no stocked fish, so they borrow the wild one.
            females = there[origin] if there[origin].any() else there.sum(axis=0)
            total = females.sum(axis=0)
            if not len(bins := np.flatnonzero(total > _NONE * total.max())):
                raise self.length.error(int(own[0]), f"is of a fish where {basis} has none.")
            known = fish.mesh.lengths[bins]
            shortest = fish.mesh.lengths[np.argmax(np.cumsum(total) > 0.001 * total.sum())]
            for index in own[lengths[own] < _SHORTEST * shortest][:1]:
                raise self.length.error(
                    int(index),
                    f"is far too short for where it was caught: there, {basis} begins at "
                    f"about {shortest:.0f} mm. Check the unit and caught_in, or give its stage.",
                )
            nearest = bins[np.searchsorted((known[1:] + known[:-1]) / 2, lengths[own])]
            chances[alike] = (females[:, nearest] / total[nearest]).T
        return chances


def _ages(table: DataTable, age: Column) -> Counts:
    """The model counts from the laying of the egg, a year before a fish's first autumn."""
    _add_river_and_sea(age)
    from_hatching = any(re.fullmatch(r"\d+ ?\+|0", cell) for cell in age.cells)
    age.cells = [re.sub(r"(?<=\d) ?\+$", "", cell) for cell in age.cells]
    ages = age.numbers(missing=True, whole=True, at_least=0, at_most=MAX_AGE - from_hatching)
    if from_hatching := from_hatching or bool((ages == 0).any()):
        table.note("ages count from hatching, so each got 1 more: the model's age 1 is 0+.")
    return np.nan_to_num(ages + from_hatching, nan=UNKNOWN_AGE).astype(np.int64)


def _add_river_and_sea(age: Column) -> None:
    """An age of 2.3 is two winters in the river and three at sea, and r.3 is not known."""
    # A spreadsheet stores 2.0 as 2.
    cells = {c: f"{c}.0" if isinstance(c, Stored) and c.isdigit() else c for c in age.cells}
    found = {c: _RIVER_AND_SEA.fullmatch(cells[c]) for c in age.distinct()}
    winters = {cell: match.groups() for cell, match in found.items() if match}
    if len(winters) == len(found) and any(sea not in "05" for _, sea in winters.values()):
        age.note("ages are winters in the river and at sea, to which the egg's was added.")
        totals = {c: sum(map(int, w)) + 1 for c, w in winters.items() if "".join(w).isdigit()}
        known = {spelling(cell): str(total) for cell, total in totals.items()}
        age.cells = [known.get(spelling(cell), "") for cell in age.cells]


def in_whole_fish(counts: Counts, chances: Array) -> Counts:
    """Share out each row's fish, the odd ones going to the stages that are owed most so far.

    There is no chance in it, and each stage's total stays close to its expectation.
    """
    expected = counts[:, None] * chances
    fish, owed = np.floor(expected).astype(np.int64), np.zeros(chances.shape[1])
    for row, rest, odd in zip(fish, expected - fish, counts - fish.sum(axis=1), strict=True):
        owed += rest
        lucky = np.argsort(np.where(rest > 1e-3, -owed, np.inf), kind="stable")[:odd]
        row[lucky] += 1
        owed[lucky] -= 1
    return fish
