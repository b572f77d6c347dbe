"""A survey of trout, with a fish or a count per row, as the females that the model starts from."""

import re
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import ORIGINS, InputError
from trout_ibm.inputs import words
from trout_ibm.inputs.cells import Stored, listing
from trout_ibm.inputs.column import Column, LengthUnit, spelling
from trout_ibm.inputs.reading import BLANK, Unrecognised
from trout_ibm.inputs.table import DataTable, read_table
from trout_ibm.inputs.words import fold
from trout_ibm.trout.keys.survey_stages import PLACES, Mask, Place, Shares, Stages, in_whole_fish

Unsexed = Literal["female", "half"]
Counts = NDArray[np.int64]
UNKNOWN_AGE = -1
MAX_AGE = 100
MAX_COUNT = 10**9

_ROLES = words.headings("length", "stage", "count", "origin", "age", "sex")
_STREAM = {"stream": ("tributary", "river", "creek", "brook")}
_UNITS = {"count": ("fish", "females", "individuals", "n"), "age": ("years", "year", "y", "ar")}
_RIVER_AND_SEA = re.compile(r"([0-9rx?])\+?[.,]([0-6rx?])\+?", re.IGNORECASE)
# Each could be a count, or the fish's own number.
_MAYBE_COUNTS = (
    r"\bcount\b|^(num|numbers?|total|individuals|nombre|numero|quantity|qty|catch)$"
    r"|^(n|no|nb|num|number|ant\w*|anzahl|nombre) ?(of |de )?(fis[hck]|ind|caught|poisson|females)"
)


def read_survey(
    path: str,
    longest_mm: float,
    stages: Stages,
    shares: Callable[[], Shares],
    *,
    length_unit: LengthUnit | None = None,
    unsexed: Unsexed | None = None,
    caught_in: Place | None = None,
    scale_to: int | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """Read the column length, and any of stage, count, origin, age, sex and stream, as keys.

    With `caught_in`, fish without a stage get one by the model's `shares`.
    """
    table = read_table(path, expect=_ROLES | (_STREAM if stages.states.streams else {}), **reading)
    length, stage = table.column("length"), table.find("stage")
    count, age = table.optional("count", _MAYBE_COUNTS), table.optional("age")
    origin = table.optional("origin", cells=(*words.ORIGINS, "H", "W"))
    sex = table.optional("sex", cells=words.SEXES)
    _check_units(table, count=count, age=age)
    units = table.length_units(length)
    lengths = length.lengths_mm(longest_mm=longest_mm, unit=length_unit, units=units)
    possible = _possible_stages(
        table, stage, caught_in or (None if stages.migrants else "river"), stages
    )
    named = origin.choices(words.ORIGINS) if origin else ["wild"] * len(table)
    origins = np.array([ORIGINS.index(one) for one in named], dtype=int)
    counts, order = _counts(count, len(table)), np.lexsort((lengths, origins, *possible.T))
    males = np.zeros_like(counts)
    if sex or unsexed:
        males = counts - (counts := _females(table, sex, unsexed, counts, order))
    juveniles = stages.mask(stages.where(lambda one: one.life.name == "juveniles"))
    if length_unit is None and length.unit in ("", "mm") and not units:
        river = (possible & stages.mask(stages.where(lambda x: not x.life.migrates))).any(axis=1)
        _check_not_centimetres(
            length, lengths, (counts > 0) & river, (counts > 0) & ~river, longest_mm
        )
    if origin and not stages.stocked_young:
        possible[origins == ORIGINS.index("stocked")] &= ~juveniles
        origin.refuse(
            (counts > 0) & ~possible.any(axis=1),
            "is not allowed for a juvenile, as no eggs, fry or parr are ever stocked. Change the "
            "stage or the origin, or give those in [history.stocking].",
        )
    if not counts.any():
        table.note("holds no females, so the run starts with none.")
    elif not origin:
        table.note("has no column origin, so all fish were taken for wild.")
    if scale_to is not None:
        factor = _scale(table, int(counts.sum()), scale_to)
        counts, males = _thinned(counts, order, factor), _thinned(males, order, factor)
    names = stages.states.names
    by_stage = np.array([possible * counts[:, None], possible * males[:, None]])
    for fish, sexed in zip(by_stage, ("females", "males"), strict=True):
        if len(rows := order[np.count_nonzero(fish[order], axis=1) > 1]):
            chances = shares().chances(length, rows, lengths, origins, possible)
            fish[rows] = in_whole_fish(fish[rows].max(axis=1), chances)
            _note_assigned(
                table, dict(zip(names, fish[rows].sum(axis=0), strict=True)), sexed, shares().basis
            )
    ages = _ages(table, age)
    hers, his = (
        (lengths[rows], places, origins[rows], ages[rows], fish[rows, places])
        for fish in by_stage
        for rows, places in [np.nonzero(fish)]
    )
    found = dict(zip(("lengths_mm", "stages", "origins", "ages", "counts"), hers, strict=True))
    found |= {"stages": np.take(names, hers[1]), "origins": np.take(ORIGINS, hers[2])}
    return found | {"males": np.column_stack(his), "notes": table.notes}


def _check_units(table: DataTable, **columns: Column | None) -> None:
    for name, column in columns.items():
        if column and column.unit and not column.role and fold(column.unit) not in _UNITS[name]:
            why = f"{column.label} must be in {_UNITS[name][0]}. Convert it, or confirm that it is."
            raise table.lacks(name, [column], why)


def _possible_stages(
    table: DataTable, stage: Column | None, caught_in: Place | None, stages: Stages
) -> Mask:
    """By [row, stage]. A row's own stage holds wherever the others were caught."""
    ask = (
        "To have stages assigned from the fish's lengths, set caught_in to where they were caught: "
        f"{', '.join(place for place, test in PLACES.items() if stages.where(test))}."
    )
    if not (stage or caught_in):
        asked = table.lacks("stage", why=f"Say which it is. {ask}")
        is_blank = asked.lines[0][1] == BLANK
        raise Unrecognised(asked.problem, (("caught_in",), BLANK)) if is_blank else asked
    every, there = (stages.where(PLACES[place]) for place in ("anywhere", caught_in or "anywhere"))
    if not there:
        raise InputError(f'caught_in = "{caught_in}" has no fish here. {ask}', "start.caught_in")
    cells = stage.choices(stages.meanings(), missing=True) if stage else [None] * len(table)
    given = list(zip(cells, _streams(table, stages), strict=True))
    masks = {}
    for some, reach in dict.fromkeys(given):
        here = [not reach or one.reach in ("", reach) for one in stages.states.stages]
        mask = stages.mask(some or every) & here
        if stage and not mask.any():
            raise stage.error(given.index((some, reach)), "is in another stream than its row's.")
        if stage and mask.sum() > 1 and not caught_in:
            plain = "name one stage, and a column stream its stream"
            plain = plain if stages.states.streams else f"be one of {', '.join(every)}"
            raise stage.error(given.index((some, reach)), f"must {plain}. {ask}")
        masks[some, reach] = narrower if (narrower := mask & stages.mask(there)).any() else mask
    return np.array([masks[one] for one in given], bool).reshape(-1, len(stages.states.stages))


def _streams(table: DataTable, stages: Stages) -> Sequence[str | None]:
    """Each row's. A fish in the lake is in none."""
    states = stages.states
    if not (states.streams and (column := table.optional("stream"))):
        return [None] * len(table)
    named = dict(zip((*states.streams, *states.reaches), states.reaches * 2, strict=True))
    return column.choices({"lake": "", "sea": ""} | named, missing=True)


def _note_assigned(table: DataTable, by_stage: dict[str, int], sexed: str, basis: str) -> None:
    each = listing([f"{n:,} {stage}" for stage, n in by_stage.items() if n])
    table.note(
        f"the stages of {sum(by_stage.values()):,} {sexed} were not observed, but assigned by "
        f"length from {basis}: {each}."
    )


def _counts(count: Column | None, rows: int) -> Counts:
    if count is None:
        return np.ones(rows, dtype=np.int64)
    return count.numbers(whole=True, at_least=0, at_most=MAX_COUNT).astype(np.int64)


def _scale(table: DataTable, females: int, total: int) -> float:
    if not females:
        raise InputError(f"{table.source} holds no females to scale to scale_to = {total:,}.")
    table.note(
        f"the sample of {females:,} females was scaled to {total:,}. Sizes and stages that it "
        "missed are absent from the start."
    )
    return total / females


def _thinned(counts: Counts, order: NDArray[np.intp], factor: float) -> Counts:
    """Rounding the running total keeps the make-up of any stretch of `order`."""
    new = counts.copy()
    new[order] = np.diff(np.floor(np.cumsum(counts[order]) * factor + 0.5), prepend=0)
    return new


def _ages(table: DataTable, age: Column | None) -> Counts:
    """The model counts from the laying of the egg, a year before a fish's first autumn."""
    if age is None:
        return np.full(len(table), UNKNOWN_AGE)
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


def _females(
    table: DataTable,
    sex: Column | None,
    unsexed: Unsexed | None,
    counts: Counts,
    by_stage_and_length: NDArray[np.intp],
) -> Counts:
    """Each row's females. Taking every second unsexed fish keeps their stages and lengths."""
    given = sex.choices(words.SEXES, missing=True) if sex else [None] * len(table)
    sexes = np.array([one or "unknown" for one in given], dtype=str)
    unknown = np.where(sexes == "unknown", counts, 0)
    if sex and unsexed is None:
        sex.refuse(
            unknown,
            'gives no sex, and the model counts females. Set unsexed = "half" to take every '
            'second such fish for a female, or unsexed = "female" to take them all.',
        )
    taken = _thinned(unknown, by_stage_and_length, 0.5) if unsexed == "half" else unknown
    if males := counts[sexes == "male"].sum():
        table.note(f"left out the males ({males:,} fish), unless genetics is on.")
    if unknown.any():
        table.note(f"took {taken.sum():,} of {unknown.sum():,} unsexed fish for females.")
    return np.where(sexes == "female", counts, taken)


def _check_not_centimetres(
    column: Column,
    lengths: NDArray[np.float64],
    river: NDArray[np.bool_],
    lake: NDArray[np.bool_],
    longest_mm: float,
) -> None:
    """No lake fish is a tenth of the longest. A juvenile may be tiny, but not most of them."""
    suspects = lake & (lengths <= longest_mm / 10)
    if river.any() and np.median(lengths[river]) <= longest_mm / 50:
        suspects |= river & (lengths <= longest_mm / 50)
    column.refuse(
        suspects,
        "is too short for its stage in mm, and looks like centimetres (cm). Correct it, "
        'head the column length_cm if all are in cm, or confirm with length_unit = "mm".',
    )
