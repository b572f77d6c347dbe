"""One step for many identical fish, against a column of the kernel."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.life.states import Detail, Fish, State, add, by_reach, total
from ipm_reference.parameters import ORIGINS, REACHES, Parameters
from trout_ibm.studies.validate import comparisons as tests
from trout_ibm.studies.validate.comparisons import Comparison, Evidence, require
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.lab import MOST_FISH, Lab, Lengths, design, homes_of, live
from trout_ibm.trout.founding import Founders

# As shares of lengths.max_mm. The longest feels the ceiling on length.
_JUVENILE, _OLDER = (0.05, 0.12, 0.2, 0.3), (0.25, 0.4, 0.55, 0.7, 0.99)
_FISH, _BROODS = 5_000_000, 10_000  # at effort 1
_AT_ONCE = 250_000
_MOST_CASES = 130  # with more, each state has only some of its lengths
_MOST_DAUGHTERS = 1e6  # of one mother


class Case(NamedTuple):
    """A kind of fish."""

    state: State
    length_mm: float
    home: int = 0

    def fates(self, p: Parameters) -> ipm.Fates:
        known: dict[str, Any] = self.state._asdict() | {"stage": self.state.name}
        del known["reach"]
        return ipm.one_step(p, length_mm=self.length_mm, home=p.states.reaches[self.home], **known)

    def brood(self, p: Parameters) -> Any:
        """The distribution of her daughters."""
        fates = self.fates(p)
        mean, variance = fates.daughters.total, fates.daughters_variance
        if variance > mean * (1 + 1e-6):
            return stats.nbinom(mean**2 / (variance - mean), mean / variance)
        return stats.poisson(mean)

    def named(self, river: Experiment) -> str:
        return f"{_named(river, self.state, self.home)} of {self.length_mm:g} mm"


def check_fates(lab: Lab) -> Evidence:
    """Fates, new lengths, daughters and catch, for each state at several lengths."""
    year, fish = lab.wild, math.ceil(_FISH * lab.effort)
    meshes = [year.on_bins(times * lab.fine_mm).p for times in ((1, 2) if year.p.dam else (1,))]
    found = lab.each(partial(_compare, lab, meshes, fish), cases(lab))
    found += [_compare_release(lab, kind, min(fish, _FISH)) for kind in _releases(lab.river)]
    return [one for case in found for one in case], design("one_step", fish, len(found))


def check_broods(lab: Lab) -> Evidence:
    """The whole distribution of one mother's daughters, which sums over mothers cannot show."""
    year, n, mother = lab.wild, max(200, round(_BROODS * lab.effort)), _mothers(lab)[0]
    law, name = mother.brood(year.rough.p), f"Daughters of one of the {mother.named(year)}"
    mean, excess = law.mean(), law.var() / (law.mean() or 1) - 1
    odd = f"A mother of {mother.length_mm:g} mm has {mean:.3g} daughters on average."
    require(1e-6 < mean < _MOST_DAUGHTERS, odd)
    broods = lab.measured("brood", year, n, "recruits", fish=_founders(year, [mother]))[:, 1]
    # Only the distribution function is used, at and just below each size that was seen.
    tops = np.unique(np.r_[broods - 1, broods])
    seen = np.bincount(np.searchsorted(tops, broods)).astype(float)
    in_all = tests.of_count(f"{name}, mean", n * mean, broods.sum(), excess=excess)
    shape = tests.of_distribution(name, tops, np.diff(law.cdf(tops), prepend=0), seen)
    return [in_all.per(n), shape], design("broods", n)


def check_mate_finding(lab: Lab) -> Evidence:
    """How often a few females have no young: all the fish are female, or each brood fails."""
    year, n = lab.wild, max(200, round(_BROODS * lab.effort / 4))
    river, found = year.always({"recruitment.mate_finding": True}), []
    kinds, places = _mothers(lab), by_reach(year.p, year.p.states)
    for females, reach in zip(range(1, 5), cycle(dict.fromkeys(x.state.reach for x in kinds))):
        mothers = list(islice(cycle(one for one in kinds if one.state.reach == reach), females))
        no_male = places[reach].fecundity.female_share ** females
        barren = math.prod(one.brood(year.rough.p).pmf(0) for one in mothers)
        name, chance = design("no_young", females), no_male + (1 - no_male) * barren
        young = lab.measured(name, river, n, "recruits", fish=_founders(year, mothers))[:, 1]
        found.append(tests.of_share(name, chance, float(np.sum(young == 0)), n))
    return found, design("mate_finding", n)


def cases(lab: Lab) -> list[Case]:
    """Each state with rates of its own, at several lengths, and on and just outside each limit.

    The ages and homes that only measures tell apart take turns.
    """
    p, of_rates, alike = lab.wild.p, Detail.of(lab.wild.p), defaultdict(list)
    for state in _states(lab):
        alike[of_rates.kept(state)].append(state)
    longest, places, lengths = p.lengths.max_mm, by_reach(p, p.states), []
    for state in alike:
        rules = [one.harvest for one in (p, places.get(state.reach, p))]
        limits = [(x.min_length_mm, -0.1) for x in rules] + [(x.max_length_mm, 0.1) for x in rules]
        edges = {min(x, longest) for at, step in limits if at for x in (at, at + step)}
        shares, edges = (_JUVENILE, set()) if state.stage == "juveniles" else (_OLDER, edges)
        lengths.append(sorted({float(int(share * longest)) for share in shares} | edges))
    skip, found = math.ceil(sum(map(len, lengths)) / _MOST_CASES), list[Case]()
    for turn, (states, own) in enumerate(zip(alike.values(), lengths, strict=True)):
        for length in own[turn % min(skip, len(own)) :: skip]:
            state = states[len(found) % len(states)]
            found.append(Case(state, length, len(found) % homes_of(state, of_rates)))
    return found


def _states(lab: Lab) -> list[State]:
    """All that the scenario's fish can come to, in either origin."""
    river = lab.linear.held().rough
    kernel = ipm.Kernel.of(river.p, origins=ORIGINS, detail=river.detail, among=river.founders.fish)
    return [*dict.fromkeys(one._replace(origin=x) for one in kernel.states for x in ORIGINS)]


def _mothers(lab: Lab) -> list[Case]:
    """One of each origin and stage that spawns, with the most fertile first."""
    p, kinds = lab.wild.rough.p, {x[:3]: x for x in _states(lab) if x.spawns}.values()
    broods = ipm.Kernel.of(p, origins=ORIGINS, detail=lab.wild.detail, among=kinds).year.broods
    require(kinds, "No fish lives to spawn.")
    length = round(min(p.lengths.adult_mean_mm, p.lengths.max_mm))
    return [Case(state, length) for state in sorted(kinds, key=lambda x: -broods[x].survival())]


def _founders(river: Experiment, cases: list[Case], females: int = 1) -> Founders:
    states, lengths, homes = zip(*cases, strict=True)
    past = np.transpose([state[3:] for state in states])
    return Founders.exactly(
        origin=[ORIGINS.index(state.origin) for state in states],
        stage=[river.p.states.names.index(state.name) for state in states],
        length=lengths,
        home=homes,
        females=females,
        **dict(zip(State._fields[3:], np.where(past, past, np.nan), strict=True)),
    )


def _named(river: Experiment, state: State, home: int | None = None) -> str:
    """As in the scenario's files."""
    states, has_home = river.p.states, home is not None and homes_of(state, river.detail) > 1
    stage = state._replace(stage=states.in_files[states.names.index(state.name)], reach="").label
    return f"{state.origin} {stage}" + (f" from {states.reaches[home or 0]}" if has_home else "")


def _compare(lab: Lab, meshes: list[Parameters], fish: int, case: Case) -> list[Comparison]:
    fates, *rougher = map(case.fates, meshes)
    year, mesh, found = lab.wild, fates.survivors.mesh, list[Comparison]()
    seen, (kept, released) = _simulate(lab, case, fish, mesh, _AT_ONCE)
    young = {x: seen.pop(x) for x in [*seen] if case.state.spawns and x.stage == "juveniles"}
    if case.state.spawns and fates.daughters.total < _MOST_DAUGHTERS:
        # So many daughters share their records, so their lengths come from fewer mothers.
        mothers = math.ceil(min(fish, _FISH) / max(fates.daughters.total, 1))
        of_few = _simulate(lab, case, mothers, mesh, MOST_FISH)[0]
        excess = fates.daughters_variance / (fates.daughters.total or 1) - 1
        for state, each, counts in _paired(fates.daughters, young):
            name = f"daughters in {_named(year, state)}"
            count = tests.of_count(name, fish * each.sum(), counts.sum(), excess=max(excess, 0))
            found += [count.per(fish), *_lengths(name, mesh, each, of_few.get(state, 0 * each))]
    for state, chances, counts in _paired(fates.survivors, seen):
        own = [*_arrivals(year, state, mesh, chances, counts, fish)]
        # Bins matter only to the ladder, and they show in its shares as in its users' lengths.
        shift = sum(abs(chances.sum() - np.sum(x.survivors.fish.get(state, 0))) for x in rougher)
        blur = shift / own[0].error if own[0].error else 0.0
        found += [one._replace(mesh_error=blur * one.error) for one in own]
    for name, chance, dead in (
        ("kept", fates.harvested, kept),
        ("dead after release", fates.released_dead, released),
        ("dead otherwise", fates.other_dead, max(fish - total(seen) - kept - released, 0)),
    ):
        found += [tests.of_share(name, chance, round(dead), fish)] if chance or dead else []
    name, length = case.named(year), case.length_mm
    return [one._replace(quantity=f"{name}: {one.quantity}", length_mm=length) for one in found]


def _simulate(lab: Lab, case: Case, fish: int, mesh: ipm.Mesh, most: int) -> tuple[Fish, Array]:
    """The females a year later, and the deaths in the catch."""
    found, seen, deaths = lab.founding(lab.wild), dict[State, Array](), np.zeros(2)
    for done in range(0, fish, _AT_ONCE):
        founders = _founders(lab.wild, [case], min(_AT_ONCE, fish - done))
        population = found(founders, lab.stream(case, done), max_fish=most)
        population.advance()
        deaths += population.measured("harvested", "released_dead")[1]
        for state, counts in Lengths.of(population, lab.wild.detail).on(mesh).fish.items():
            add(seen, state, counts)
    return seen, deaths


def _paired(expected: ipm.Distribution, seen: Fish) -> Iterator[tuple[Any, ...]]:
    """Each state that has fish in either model, with those of both by [home, bin]."""
    for state in sorted({*expected.fish, *seen}):
        both = np.broadcast_arrays(expected.fish.get(state, 0.0), seen.get(state, 0.0))
        if np.any(both):
            yield state, *np.reshape(both, (2, -1, len(expected.mesh)))


def _arrivals(
    river: Experiment, state: State, mesh: ipm.Mesh, chances: Array, counts: Array, fish: int
) -> Iterator[Comparison]:
    """The share that come to a state from each home, and their lengths."""
    for home, (chance, n) in enumerate(zip(chances.sum(1), counts.sum(1), strict=True)):
        if chance or n:
            name = f"to {_named(river, state, home)}"
            yield tests.of_share(name, chance, min(round(n), fish), fish)
    yield from _lengths(f"to {_named(river, state)}", mesh, chances, counts)


def _lengths(name: str, mesh: ipm.Mesh, chances: Array, counts: Array) -> Iterator[Comparison]:
    chances, counts = (x.reshape(-1, len(mesh)).sum(axis=0) for x in (chances, counts))
    if chances.sum() and counts.sum() >= 30:
        name, chances = f"{name}, length", chances / chances.sum()
        yield from tests.of_moments(name, mesh.lengths, chances, counts)
        yield tests.of_distribution(name, mesh.edges[1:], chances, counts)


def _releases(river: Experiment) -> list[str]:
    """Smolts wherever there can be any, and the young that the scenario stocks."""
    reaches = REACHES if river.p.dam else REACHES[-1:]
    smolts = [f"smolts_{reach}_dam" for reach in reaches if river.scenario.migrates]
    return smolts + [x for x in ("eggs", "fry", "parr") if f"{x}_released" in river.series]


def _compare_release(lab: Lab, kind: str, fish: int) -> list[Comparison]:
    """The hatchery's fish in an empty river, up to their first census."""
    year, each = lab.wild, math.ceil(fish / len(lab.wild.streams))
    # With a survival above 1, more arrive than were ordered.
    trials = sum(math.ceil(each * max(one.hatchery.release_survival, 1)) for one in year.streams)
    release = year.starting(year.start.times(0)).always({"hatchery.female_share": 1.0})
    release = release.setting({f"stocking.{kind}": each})
    seen = Lengths.of(live(lab.founding(release)(release.fish, lab.stream(kind))), year.detail)
    name = f"released {kind if year.p.dam else kind.removesuffix('_below_dam')}"

    def compare(binned: Experiment) -> list[Comparison]:
        after = binned.project().final
        return [
            one._replace(quantity=f"{name}: {one.quantity}")
            for state, fish, counts in _paired(after, seen.on(after.mesh).fish)
            for one in _arrivals(year, state, after.mesh, fish / trials, counts, trials)
            if "share up to" not in one.quantity  # whose place moves with the bins
        ]

    return release.refined(compare)
