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
from trout_ibm.runs.batch import REPLICATES, TRAJECTORIES, batches
from trout_ibm.runs.compute import Compute, one_blas_thread
from trout_ibm.runs.disk import intact, read_parquet
from trout_ibm.runs.files import Folder
from trout_ibm.runs.parts import Parts
from trout_ibm.runs.protocol import Simulator, code_of, simulator_of
from trout_ibm.runs.record import SCENARIO
from trout_ibm.runs.results import saved_keys, saved_scenario
from trout_ibm.runs.seeds import Trials
from trout_ibm.runs.summary import RISK, SUMMARY, risks, summarise
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.writing import spell, to_toml

_WORDS = ("name", "title", "doubt")
_FREE_TO_CHANGE = (*_WORDS, "replicates", "objective", "costs", "replaced", "taken_over")


def prepare(scenario: Scenario, compute: Compute, replicates: range | None = None) -> Simulator:
    """Raise every refusal that a run could meet, before any work."""
    try:
        with one_blas_thread():
            simulator = simulator_of(scenario)
        compute.threads_for(scenario, simulator)
        Trials(scenario).check_draws(replicates or range(scenario.replicates))
    except InputError as error:
        raise InputError(f"{scenario.name or 'The scenario'}: {error}", *error.keys) from None
    return simulator


def simulate(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    compute: Compute = Compute(),  # noqa: B008
    overwrite: bool = False,
    resume: bool = False,
    replicate: int | None = None,
    also: Callable[[Folder], None] = lambda folder: None,
) -> Folder:
    """Run a scenario of any model. With no `out`, the folder lasts as long as the object.

    `also` saves what more belongs to the results, before they count as whole.
    """
    wanted = _wanted(scenario, replicate)
    how: dict[str, Any] = {"overwrite": overwrite, "resume": resume, "inputs": scenario.inputs}
    Folder.check_free(out, writes=_csv_files(scenario), **how)
    if not resume:
        _check_disk(scenario, len(wanted), Path(out or tempfile.gettempdir()))
    simulator = prepare(scenario, compute, wanted)
    with Folder.claim(out, "run", **how) as folder:
        fill(folder, scenario, simulator, wanted, compute)
        also(folder)
    return folder


def fill(
    folder: Folder, scenario: Scenario, simulator: Simulator, wanted: range, compute: Compute
) -> None:
    """Simulate what a claimed folder lacks, and write each table that is not whole."""
    check_same(scenario, folder)
    _check_same_replicates(folder, wanted)
    save_scenario(scenario, folder)
    if _is_finished(folder, wanted):
        compute.advance(len(wanted))
        return
    years, span = scenario.census_years, [wanted.start, wanted.stop]
    labels = {x.name: x.label for x in scenario.measures if x.name not in scenario.absent_measures}
    folder.note(complete=False, seed=scenario.seed, replicates=span, measures=labels)
    parts = Parts(folder)
    _run_missing(parts, scenario, simulator, wanted, compute)
    # The parts are quicker to read, but joining replaces those of a run that is lengthened.
    summary = summarise(parts.pieces(TRAJECTORIES), len(wanted), years, [*labels], folder.path)
    parts.join(wanted, years)
    replicates, drawn = read_parquet(folder.path / REPLICATES), scenario.uncertainty.drawn_keys
    tables = {SUMMARY: summary, RISK: risks(scenario, replicates)}
    tables["draws.csv"] = replicates[["replicate", "draw", *drawn]]
    for name in _csv_files(scenario):
        folder.write_csv(name, tables[name])
    parts.clear()


def save_scenario(scenario: Scenario, folder: Folder) -> None:
    """Write scenario.toml. run.json learns what it says first, so a crash leaves no doubt."""
    text = readable(to_toml(scenario))
    checksum = hashlib.sha256(text.encode()).hexdigest()
    folder.note(
        scenario_sha256=checksum,
        scenario_identity=identity(scenario),
        code=code_of(scenario),
        built_in_keys=[key for key in scenario.built_in_keys if not scenario.is_foreign(key)],
    )
    folder.write_text(SCENARIO, text, with_results=True)


def check_same(scenario: Scenario, folder: Folder) -> None:
    """Refuse to add to results that came from another scenario, or from other code."""
    if not folder.resumed:
        return
    if folder.record.get("scenario_identity") not in (None, identity(scenario)):
        raise other_scenario(scenario, folder)
    then, now = folder.record["code"], code_of(scenario)
    if edited := sorted(name for name in then | now if then.get(name) != now.get(name)):
        raise InputError(
            f"{folder.place} was begun with other model code, which differs in {listing(edited)}. "
            "--resume would mix two models. Restore that code, or start again in a new folder."
        )


def other_scenario(scenario: Scenario, folder: Folder) -> InputError:
    """The refusal of a folder whose scenario is not this one, with the keys that differ."""
    saved = saved_scenario(folder, {scenario.model: type(scenario)})
    then = {key.name: spell(key.value) for key in saved.walk()}
    now = _simulated_keys(scenario)
    changed = [
        f"{name} = {value[:60]} here, and {then.get(name, 'nothing')[:60]} there"
        for name, value in now.items()
        if value != then.get(name)
    ]
    keys = saved_keys(folder)
    changed += [f"{name} is a key that was added since" for name in now if name not in keys]
    return InputError(
        f"{folder.place} holds results of another scenario: "
        f"{'; '.join(changed[:5]) or 'its keys were in another order'}. "
        "Only replicates, objectives and costs may change on --resume. Use another folder."
    )


def identity(scenario: Scenario) -> str:
    """The same for scenarios whose replicates are the same, whatever they are called."""
    keys = (f"{name}={value}" for name, value in _simulated_keys(scenario).items())
    return hashlib.sha256(readable("\n".join(keys)).encode()).hexdigest()


def _simulated_keys(scenario: Scenario) -> dict[str, str]:
    keys = (key for key in scenario.walk() if key.name.partition(".")[0] not in _FREE_TO_CHANGE)
    return {key.name: spell(key.value) for key in keys}


def _wanted(scenario: Scenario, replicate: int | None) -> range:
    if replicate is None:
        return range(scenario.replicates)
    if not 0 <= replicate < scenario.replicates:
        raise InputError(
            f"There is no replicate {replicate}: they go from 0 to {scenario.replicates - 1}."
        )
    return range(replicate, replicate + 1)


def _check_same_replicates(folder: Folder, wanted: range) -> None:
    begun = range(*folder.record.get("replicates", (wanted.start, wanted.stop)))
    if begun.start != wanted.start or begun.stop > wanted.stop:
        raise InputError(
            f"{folder.place} was begun with replicates {begun.start} to {begun.stop - 1}, and this "
            f"asks for {wanted.start} to {wanted.stop - 1}. --resume can only add to them."
        )


def _check_disk(scenario: Scenario, replicates: int, out: Path) -> None:
    # The summary's scratch file holds every value once, in 8 bytes. Parquet needs far less.
    needed = 8 * replicates * len(scenario.census_years) * len(scenario.measures)
    out = out.expanduser().absolute()
    free = shutil.disk_usage(next(path for path in (out, *out.parents) if path.exists())).free
    if needed > free:
        raise InputError(
            f"replicates = {replicates:,} with years = {scenario.years:,} needs "
            f"{needed / 1e6:,.0f} MB of disk, and {out} has {free / 1e6:,.0f} MB free."
        )


def _is_finished(folder: Folder, wanted: range) -> bool:
    tables = folder.record.get("tables", {})
    return bool(
        folder.record["complete"]
        and tables.get("replicates") == [wanted.start, wanted.stop]
        and intact(folder.path, tables["sha256"] | folder.record["sha256"])
    )


def _run_missing(
    parts: Parts, scenario: Scenario, simulator: Simulator, wanted: range, compute: Compute
) -> None:
    gaps = parts.missing(wanted)
    left = sum(map(len, gaps))
    plan = f"Simulating {counted(left, 'replicate')} of {counted(scenario.years, 'year')}."
    if gaps and compute.client is None:
        simulator.warm_up()  # in this thread, where Ctrl-C can reach the compiler
    with (
        compute.tracking(scenario.name, len(wanted), plan) as tracked,
        one_blas_thread(),
        closing(batches(tracked, scenario, simulator, gaps)) as finished,
    ):
        tracked.advance(len(wanted) - left)
        for batch in finished:
            parts.add(batch)
            tracked.advance(len(batch.replicates))


def _csv_files(scenario: Scenario) -> list[str]:
    drawn = ["draws.csv"] if scenario.uncertainty.drawn_keys else []
    return [SUMMARY, *([RISK] if scenario.thresholds else []), *drawn]
