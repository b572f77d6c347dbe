"""The refusals that take more than one table to see."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import chain, combinations, product
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from ipm_reference.parameters import density, measures, stated
from ipm_reference.parameters.biology import YEAR
from ipm_reference.parameters.errors import InputError, nearest
from ipm_reference.parameters.genetics import Males
from ipm_reference.parameters.paths import in_measures, is_number, split
from ipm_reference.parameters.rules import MANAGEMENT
from ipm_reference.parameters.shifts import FEWEST_YEARS, shared_years
from ipm_reference.parameters.stages import States

if TYPE_CHECKING:
    from ipm_reference.parameters.model import Parameters


def check(p: Parameters) -> None:
    for one in (_drivers, _streams, _measures, _calendar, _size_limits, _together, _rules, _males):
        one(p)


def _drivers(p: Parameters) -> None:
    streams = [one.name for one in p.stream]
    for table in ("covariate", "lasting_change", "catastrophe"):
        for number, one in enumerate(getattr(p, table), 1):
            for name in one.streams if table == "catastrophe" else filter(None, [one.stream]):
                if in_measures(name) not in map(in_measures, streams):
                    hint = nearest(name, streams)
                    raise InputError(f"{table}[{number}]: there is no [[stream]] {name!r}.{hint}")
    if len({(x.key, in_measures(x.stream)) for x in p.lasting_change}) < len(p.lasting_change):
        raise InputError("lasting_change names one key twice.")
    resampled = []
    for number, one in enumerate(p.covariate, 1):
        try:
            if not getattr(one, "file", None):  # which is yet to be read
                series = one.standardised()
                resampled += [series] if one.future == "resample" else []
        except InputError as error:
            raise InputError(f"covariate[{number}]: {error}") from None
    if resampled and p.discharge.series_years and p.discharge.order == "resample":
        resampled.append(dict.fromkeys(p.discharge.series_years, 0.0))
    if resampled and len(years := shared_years(resampled)) < FEWEST_YEARS:
        raise InputError(
            f"The covariates that are resampled have {len(years)} years in common, and need "
            f'{FEWEST_YEARS} to be drawn together. Give one of them future = "mean".',
            "covariate",
        )


def _streams(p: Parameters) -> None:
    if p.stream and p.dam:
        why = "With a dam, the reaches above and below it are the streams."
        raise InputError(f"[[stream]] needs dam = false. {why}")
    if twice := _repeated(in_measures(one.name) for one in p.stream):
        alike = " and ".join(repr(one.name) for one in p.stream if in_measures(one.name) == twice)
        why = "have one name. Capitals and punctuation do not count"
        raise InputError(f"The streams {alike} {why}.", "stream")
    if p.stream and (twice := _repeated_measure(p.states)):
        raise InputError(f"A stream's name would give two measures the name {twice}.", "stream")


def _repeated(names: Iterable[str]) -> str:
    return next((name for name, times in Counter(names).items() if times > 1), "")


@cache
def _repeated_measure(states: States) -> str:
    return _repeated(one.name for one in measures.all_counted(states))


def _measures(p: Parameters) -> None:
    for name, given in p.watched():
        (measure, point), known = measures.as_ratio(given), p.measure_names()
        if point and point not in (points := measures.points_of(p.states)):
            raise InputError(f"{name} is relative to {point}. Use {', '.join(points)}.")
        if measure not in (measures.measures_of(p.states) if point else known):
            raise InputError(f"{name} = {measure!r} is not a measure.{nearest(measure, known)}")


def _calendar(p: Parameters) -> None:
    moving, seen = {one.key for one in p.settings()}, set()
    for name in sorted(moving):
        for other in moving.intersection(stated.rivals(name)):
            why = "both change during the run, and one follows from the other"
            message = f"{name} and {other} {why}. Use one of them throughout."
            raise InputError(message, "change", "series")
    for number, one in enumerate(p.change, start=1):
        if one.year < p.year_zero:
            fix = "Set what holds from the start outside any change."
            fix = "Write the calendar year, with four digits." if one.year < YEAR["ge"] else fix
            why = f"{one.year} is before first_year = {p.first_year}"
            raise InputError(f"change[{number}].year = {why}. {fix}")
        for name, _ in map(split, one.values):
            if (one.year, name) in seen:
                why = f"two changes set the same key, {name}"
                raise InputError(f"[[change]] for year {one.year}: {why}.", "change")
            seen.add((one.year, name))
            years = [y for x in p.series.keys if split(x)[0] == name for y in p.series.column(x)]
            if years and years[0] < one.year + one.over_years and one.year <= years[-1]:
                raise InputError(
                    f"change[{number}] sets {name} from {one.year}, but [series] gives it from "
                    f"{years[0]} to {years[-1]}. Keep one of the two for those years."
                )
    if p.first_year and p.series.years and p.series.years[0] < YEAR["ge"]:
        raise InputError(
            f"[series] has the year {p.series.years[0]}, but first_year = {p.first_year} "
            "makes them calendar years. Write them with four digits."
        )


def _size_limits(p: Parameters) -> None:
    longest = p.lengths.max_mm
    for table, end in product(("harvest", "history.harvest"), ("min", "max")):
        limit = p.get(name := f"{table}.{end}_length_mm")
        if limit and limit <= longest / 10:
            raise InputError(
                f"{name} = {limit:g} looks like centimetres. Lengths are in millimetres: "
                f"write {limit * 10:g} for {limit:g} cm. A limit must be above {longest / 10:g}."
            )
        if limit and limit > longest:
            fix = f'It must be at most lengths.max_mm = {longest:g}, or "none".'
            raise InputError(f"{name} = {limit:g} is longer than any fish. {fix}")


def _together(p: Parameters) -> None:
    for table, name, default in (
        ("density.early", "recruitment.early_survival", density.HIGHEST_EGG_SURVIVAL),
        ("density.juvenile", "mortality.juvenile.survival", density.HIGHEST_JUVENILE_SURVIVAL),
    ):
        rule, survival = p.get(table), p.get(name)
        if rule.form == "proportional" and default != rule.max_survival < survival:
            why = f"{rule.max_survival:g} is below {name} = {survival:g}"
            raise InputError(f"{table}.max_survival = {why}. It must be at least that.")
    if p.recruitment.mate_finding and p.fecundity.female_share == 1:
        raise InputError(
            "fecundity.female_share = 1 leaves no males to find. Count the eggs of both sexes, "
            "or set recruitment.mate_finding = false."
        )
    p.periods()  # which checks each of them


def _rules(p: Parameters) -> None:
    """What limits management are ranges and the two size limits, so the ends suffice."""
    if not p.rule:
        return
    points = ([*rule.extremes()] for rule in p.rule)
    ends = [[(number, own[at]) for at in _ends(own)] for number, own in enumerate(points, 1)]
    limiting = (own for own in ends if any("_length_mm" in name for name in own[0][1]))
    cases = chain(zip(chain(*ends)), *(product(*two) for two in combinations(limiting, 2)))
    periods = [held for _, held in p.periods()]
    managed = [{name: held.get(name) for name in MANAGEMENT} for held in periods]
    for at, case in product(_ends(managed), cases):
        try:
            ruled = periods[at]
            for _, values in case:
                ruled = ruled.setting(values)
                for name in values:
                    ruled.get(split(name)[0])  # which checks a stream that it names
        except InputError as error:
            names = " with ".join(f"rule[{number}]" for number, _ in case)
            raise InputError(f"{names}: {error}", "rule") from None


def _ends(cases: Sequence[Mapping[str, Any]]) -> list[int]:
    """The places of the first, and of those where a key is lowest or highest. No limit is high."""
    numbers = defaultdict(list)
    for place, values in enumerate(cases):
        for name, value in values.items():
            numbers[name].append((value if is_number(value) else math.inf, place))
    places = {end(own, key=itemgetter(0))[1] for own in numbers.values() for end in (min, max)}
    return sorted({0, *places})


def _males(p: Parameters) -> None:
    if own := p.genetics.males.values:
        try:
            p.in_year(0)._with(genetics=p.genetics._with(males=Males())).setting(own)
        except InputError as error:
            raise InputError(f"[genetics.males] {error}", "genetics.males") from None
