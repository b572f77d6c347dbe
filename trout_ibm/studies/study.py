"""The folder of a study, which is many runs or IPM results: what it is of, and what is done."""

import hashlib
import json
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ipm_reference.parameters import InputError
from trout_ibm.model import Model
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import Results
from trout_ibm.runs.simulate import (
    check_same,
    fill,
    identity,
    other_scenario,
    prepare,
    save_scenario,
)
from trout_ibm.scenario.writing import spell

ESTIMATES = "estimates"  # the table that the report is made from
_JOURNAL = "journal.txt"
_UNUSED = ("name", "title", "replicates", "objective")  # by the IPM


@contextmanager
def begin(
    kind: str,
    scenarios: Sequence[Model],
    plan: Mapping[str, Any],
    out: str | Path | None,
    overwrite: bool,
    resume: bool,
) -> Iterator[Folder]:
    """Claim the folder. On resuming, the scenarios and `plan` must be those that it began with.

    A study of one scenario saves it. The options of a comparison are saved by their runs.
    """
    inputs = [path for scenario in scenarios for path in scenario.inputs]
    with Folder.claim(out, kind, overwrite=overwrite, resume=resume, inputs=inputs) as folder:
        first, identities = scenarios[0], [identity(scenario) for scenario in scenarios]
        if folder.resumed:
            _check_plan(folder, plan, first.replicates)
            check_same(first, folder)
            _check_options(folder, scenarios)
        folder.note(complete=False, plan=plan, replicates=first.replicates)
        folder.note(identities=identities, code=first.code())
        if len(scenarios) == 1:
            save_scenario(first, folder)
        yield folder


def run_in(folder: Folder, name: float, scenario: Model, compute: Compute) -> Results:
    """Simulate what runs/NAME still lacks."""
    simulator = prepare(scenario, compute)
    with folder.claim_inner(f"runs/{name}", "run") as inner:
        return fill(inner, scenario, simulator, range(scenario.replicates), compute)


def drop_other_runs(folder: Folder, names: Iterable[float]) -> None:
    """Remove those that only an earlier question in this folder needed."""
    needed = {f"runs/{name}" for name in names}
    folder.discard({name for name in folder.record["files"] if name.startswith("runs/")} - needed)


class Journal(dict[str, Any]):
    """The numbers of finished points, a line each. A line that is damaged counts as not done.

    A line holds only for the very scenario and question that it was computed for, whatever
    --resume lets change.
    """

    def __init__(self, folder: Folder, scenario: Model, *question: object) -> None:
        self._folder, path = folder, folder.path / _JOURNAL
        keys = [(key.name, spell(key.value)) for key in scenario.walk() if key.name not in _UNUSED]
        self._of = hashlib.sha256(json.dumps([keys, question]).encode()).hexdigest()
        begun = _JOURNAL in folder.record["files"] and path.exists()
        for line in path.read_bytes().splitlines() if begun else ():
            check, _, entry = line.partition(b" ")
            with suppress(ValueError):
                if int(check, 16) == zlib.crc32(entry):
                    self.update(json.loads(entry).get(self._of, {}))

    def add(self, points: Mapping[str, Any]) -> None:
        entry = json.dumps({self._of: points}).encode()
        with self._folder.own(_JOURNAL).open("ab") as file:
            file.write(b"\n%08x %s" % (zlib.crc32(entry), entry))  # the last line may be cut short
            file.flush()
            os.fsync(file.fileno())
        self.update(points)


def _check_plan(folder: Folder, plan: Mapping[str, Any], replicates: int) -> None:
    for name in folder.record["plan"] | plan:
        if plan.get(name) != (begun := folder.record["plan"].get(name)):
            raise InputError(
                f"{folder.place} was begun with {name} {_brief(begun)}, and this has "
                f"{_brief(plan.get(name))}. --resume cannot change that. Use another folder."
            )
    if replicates < (begun := folder.record["replicates"]):
        raise InputError(
            f"{folder.place} was begun with {begun:,} replicates, and this asks for "
            f"{replicates:,}. --resume can only add to them."
        )


def _check_options(folder: Folder, options: Sequence[Model]) -> None:
    """An option that has not begun may still change."""
    for number, option in enumerate(options):
        name = f"runs/{number + 1}"
        if (
            name in folder.record["files"]
            and identity(option) != folder.record["identities"][number]
        ):
            raise other_scenario(option, folder.inner(name))


def _brief(value: Any) -> str:
    text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
    return text if len(text) <= 200 else f"{text[:140]} ... {text[-50:]}"
