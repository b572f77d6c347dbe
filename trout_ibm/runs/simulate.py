"""A whole run: check, simulate what is missing, and write the tables."""

import hashlib
import shutil
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from ipm_reference.parameters import InputError
from trout_ibm.inputs.cells import counted, listing
from trout_ibm.inputs.text import readable
from trout_ibm.runs import batch, disk, results
from trout_ibm.runs.compute import Compute, one_blas_thread
from trout_ibm.runs.files import Folder
from trout_ibm.runs.parts import Parts
from trout_ibm.runs.protocol import Simulator, code_of, simulator_of
from trout_ibm.runs.record import SCENARIO
from trout_ibm.runs.seeds import Trials
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.writing import spell, to_toml

_WORDS = ("name", "title", "doubt")
_FREE_TO_CHANGE = (*_WORDS, "replicates", "objective", "costs", "replaced", "taken_over")


def prepare(scenario: Scenario, compute: Compute, replicates: range | None = None) -> Simulator:
    """Raise every refusal that a run could meet, before any work."""
    try:
        with one_blas_thread():
            simulator = simulator_of(scenario)
        batch.threads_for(compute, scenario, simulator)
        Trials(scenario).check_draws(replicates or range(scenario.replicates))
    except InputError as error:
        raise InputError(f"{scenario.name or 'The scenario'}: {error}", *error.keys) from None
    return simulator


def simulate(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    compute: Compute = Compute(),  # noqa: B008
    replicate: int | None = None,
    also: Callable[[Folder], None] = lambda folder: None,
    **how: Any,
) -> Folder:
    """Run a scenario of any model, into a folder that is claimed as `how` says.

    `also` saves what more belongs to the results, before they count as whole.
    """
    every = range(scenario.replicates)
    if replicate is not None and replicate not in every:
        raise InputError(f"There is no replicate {replicate!r}: they go from 0 to {every[-1]}.")
    wanted = every if replicate is None else every[int(replicate) :][:1]
    how = {"resume": False, "inputs": scenario.inputs, **how}
    Folder.check_free(out, writes=_csv_files(scenario), **how)
    # The summary's scratch file holds every value once, in 8 bytes. Parquet needs far less.
    needed = 8 * len(wanted) * len(scenario.census_years) * len(scenario.measures)
    place = Path(out or tempfile.gettempdir()).expanduser().absolute()
    if not how["resume"] and needed > (free := shutil.disk_usage(disk.existing(place)).free):
        raise InputError(
            f"replicates = {len(wanted):,} with years = {scenario.years:,} needs "
            f"{needed / 1e6:,.0f} MB of disk, and {place} has {free / 1e6:,.0f} MB free."
        )
    simulator = prepare(scenario, compute, wanted)
    with Folder.claim(out, "run", **how) as folder:
        fill(folder, scenario, simulator, wanted, compute)
        also(folder)
    return folder


def fill(
    folder: Folder, scenario: Scenario, simulator: Simulator, wanted: range, compute: Compute
) -> None:
    """Simulate what a claimed folder lacks, and write each table that is not whole."""
    record, years, span = folder.record, scenario.census_years, [wanted.start, wanted.stop]
    if folder.resumed:
        check_same(scenario, folder)
    begun = range(*record.get("replicates", span))
    if begun.start != wanted.start or begun.stop > wanted.stop:
        raise InputError(
            f"{folder.place} was begun with replicates {begun.start} to {begun.stop - 1}, and this "
            f"asks for {wanted.start} to {wanted.stop - 1}. --resume can only add to them."
        )
    is_whole = record["complete"] and record.get("tables", {}).get("replicates") == span
    is_whole = is_whole and disk.intact(folder.path, record["tables"]["sha256"] | record["sha256"])
    labels = {x.name: x.label for x in scenario.measures if x.name not in scenario.absent_measures}
    saved = record.get("measures", labels).keys()
    if unlike := labels.keys() - saved if is_whole else labels.keys() ^ saved:
        raise InputError(
            f"A run saves {min(unlike)} only if an objective is on it, so --resume can neither add "
            f"that to {folder.place} nor add replicates without it. Use another folder."
        )
    save_scenario(scenario, folder)
    if is_whole:
        compute.advance(len(wanted))
        return
    folder.note(complete=False, seed=scenario.seed, replicates=span, measures=labels)
    _run_missing(parts := Parts(folder), scenario, simulator, wanted, compute)
    with results.Summary(years, [*labels], str(folder.path)) as summary:
        parts.join(wanted, years, summary.add)
        tables = {results.SUMMARY: summary.table(len(wanted))}
    replicates = disk.read_parquet(folder.path / batch.REPLICATES)
    tables[results.RISK] = results.risks(scenario, replicates)
    tables["draws.csv"] = replicates[["replicate", "draw", *scenario.uncertainty.drawn_keys]]
    for name in _csv_files(scenario):
        folder.write_csv(name, tables[name])
    parts.clear()


def _run_missing(
    parts: Parts, scenario: Scenario, simulator: Simulator, wanted: range, compute: Compute
) -> None:
    left = sum(map(len, gaps := parts.missing(wanted)))
    plan = f"Simulating {counted(left, 'replicate')} of {counted(scenario.years, 'year')}."
    if gaps and compute.client is None:
        simulator.warm_up()  # in this thread, where Ctrl-C can reach the compiler
    with compute.tracking(scenario.name, len(wanted), plan) as tracked, one_blas_thread():
        tracked.advance(len(wanted) - left)
        with closing(batch.batches(tracked, scenario, simulator, gaps)) as finished:
            for one in finished:
                parts.add(one)
                tracked.advance(len(one.replicates))


def _csv_files(scenario: Scenario) -> list[str]:
    drawn = ["draws.csv"] if scenario.uncertainty.drawn_keys else []
    return [results.SUMMARY, *([results.RISK] if scenario.thresholds else []), *drawn]


def save_scenario(scenario: Scenario, folder: Folder) -> None:
    """Write scenario.toml. run.json learns what it says first, so a crash leaves no doubt."""
    text = readable(to_toml(scenario))
    folder.note(
        scenario_sha256=hashlib.sha256(text.encode()).hexdigest(),
        scenario_identity=identity(scenario),
        code=code_of(scenario),
        built_in_keys=[key for key in scenario.built_in_keys if not scenario.is_foreign(key)],
    )
    folder.write_text(SCENARIO, text, with_results=True)


def check_same(scenario: Scenario, folder: Folder) -> None:
    """Refuse to add to results that came from another scenario, or from other code."""
    if folder.record.get("scenario_identity") not in (None, identity(scenario)):
        saved = results.saved_scenario(folder, {scenario.model: type(scenario)})
        then, now, keys = _simulated(saved), _simulated(scenario), results.saved_keys(folder)
        changed = [
            f"{name} = {value[:60]} here, and {then.get(name, 'nothing')[:60]} there"
            for name, value in now.items()
            if value != then.get(name)
        ]
        changed += [f"{name} is a key that was added since" for name in now if name not in keys]
        raise InputError(
            f"{folder.place} holds results of another scenario: "
            f"{'; '.join(changed[:5]) or 'its keys were in another order'}. "
            "Only replicates, objectives and costs may change on --resume. Use another folder."
        )
    then, now = folder.record["code"], code_of(scenario)
    if edited := sorted(name for name in then | now if then.get(name) != now.get(name)):
        raise InputError(
            f"{folder.place} was begun with other model code, which differs in {listing(edited)}. "
            "--resume would mix two models. Restore that code, or start again in a new folder."
        )


def identity(scenario: Scenario) -> str:
    """The same for scenarios whose replicates are the same, whatever they are called."""
    keys = (f"{name}={value}" for name, value in _simulated(scenario).items())
    return hashlib.sha256(readable("\n".join(keys)).encode()).hexdigest()


def _simulated(scenario: Scenario) -> dict[str, str]:
    keys = (key for key in scenario.walk() if key.name.partition(".")[0] not in _FREE_TO_CHANGE)
    return {key.name: spell(key.value) for key in keys}
