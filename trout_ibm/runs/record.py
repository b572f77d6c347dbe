"""run.json, which says what a folder holds. Only what it lists may be written over or removed."""

import glob
import json
import os
import platform
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

from ipm_reference.parameters import InputError
from trout_ibm.runs import disk
from trout_ibm.scenario.upgrade import FORMAT_VERSION, upgrade_record

RECORD, SPARE, SCENARIO = "run.json", ".run.json", "scenario.toml"
REPLACEMENT = ".replacement"  # the subfolder where new results grow while the old ones stay whole
_MOVES = ".replacement.json"  # exists while the new files take the places of the old
_PACKAGES = ("trout-ibm", "numpy", "numba", "scipy", "pandas", "pyarrow")
_version_of = cache(metadata.version)  # slow, and asked for by every run of a study


class Record(dict[str, Any]):
    """`files` lists all that trout-ibm wrote, and nothing else is ever replaced or removed."""

    def __missing__(self, fact: str) -> NoReturn:
        raise InputError(
            f"{RECORD} is damaged, or is not from trout-ibm: it does not say its {fact}. Restore "
            "it, or repeat the work into a new folder with --out. The CSV and parquet files can "
            "still be read as they are, and `trout-ibm run DIR` repeats the run in a folder."
        )


def begin(kind: str) -> Record:
    started = datetime.now(UTC).isoformat(timespec="seconds")
    facts = {"format_version": FORMAT_VERSION, "kind": kind, "complete": False, "started": started}
    versions = {"python": platform.python_version()} | {p: _version_of(p) for p in _PACKAGES}
    return Record(facts, versions=versions, files=[], sha256={})


def write(folder: Path, record: Record) -> None:
    content = f"{json.dumps(record, indent=2)}\n".encode()
    for name in (RECORD, SPARE):
        disk.write(folder / name, content)


def read(folder: Path) -> Record:
    """What run.json has lost is taken from its spare copy."""
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder} is not a folder of results: it has no {RECORD}.")
    record = Record()
    for name in (SPARE, RECORD):
        with suppress(FileNotFoundError, ValueError, TypeError, RecursionError):
            facts = dict(json.loads((folder / name).read_text(encoding="utf-8-sig")))
            record |= facts | {"format_version": int(facts.get("format_version", ""))}
    record["files"] = inside(record["files"])
    upgrade_record(folder, record)
    return record


def inside(names: Iterable[object]) -> list[str]:
    """The names that stay within their folder."""
    paths = (Path(str(name)) for name in names)
    return [p.as_posix() for p in paths if p.name and not (p.anchor or ".." in p.parts)]


def ours(folder: Path) -> list[str]:
    """Every file that trout-ibm wrote in a folder of results and its runs. Records come last."""
    if not (folder / RECORD).is_file():
        return []
    names = []
    for name in read(folder)["files"]:
        names += [f"{name}/{inner}" for inner in ours(folder / name)] or [name]
    return [*names, SPARE, RECORD]


def check_room(folder: Path, own: Collection[str], names: Iterable[str]) -> None:
    """Refuse names that a user's files have taken."""
    for name in names:
        if name not in own and os.path.lexists(folder / name):
            raise InputError(
                f"{folder / name} is in the way of a file of the results, and trout-ibm did not "
                "write it. Move or rename it and try again, or choose another folder with --out."
            )


def check_inputs(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to replace an input, by whatever path or link. A run's own scenario may go."""
    sources = [path for path in inputs if path.is_file()]
    for target in (x for x in targets if x.is_file() and any(map(x.samefile, sources))):
        is_scenario = target.name == SCENARIO and (target.parent / RECORD).is_file()
        if not is_scenario or read(target.parent).get("scenario_sha256") != disk.checksum(target):
            raise InputError(
                f"{target} is an input of this work, and its output would replace it. Write the "
                "output elsewhere, or work from a copy."
            )


def check_file(path: Path, inputs: Iterable[Path], *, overwrite: bool) -> None:
    """Refuse a file that must not be written, for output that is no folder of results."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    real = path.resolve()
    for folder in real.parents:
        own = []
        with suppress(InputError, OSError):  # another program's run.json
            own = ours(folder)
        if real.relative_to(folder).as_posix() in own:
            raise InputError(f"{path} holds results, which must stay as they are. Name another.")
    check_inputs([path], inputs)
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or add --overwrite to replace it.")
    disk.check_writable(path.parent)


def remove(folder: Path, names: Collection[str]) -> None:
    """Remove these files, and each subfolder that this leaves empty."""
    remove_leftovers(folder, names)
    for path in (folder / name for name in names):
        if not path.is_dir():
            disk.remove(path)
    for path in sorted({up for name in names for up in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / path).rmdir()


def remove_leftovers(folder: Path, names: Iterable[str]) -> None:
    """Remove what a crash left half written of these files."""
    for path in (folder / name for name in names):
        for begun in path.parent.glob(f"{disk.UNFINISHED}*-{glob.escape(path.name)}"):
            disk.remove(begun)


def discard_replacement(folder: Path) -> None:
    remove(folder, [f"{REPLACEMENT}/{name}" for name in ours(folder / REPLACEMENT)])


def replace(folder: Path) -> None:
    """Put a finished replacement in the place of the old results."""
    old = ours(folder)
    new = [name for name in ours(folder / REPLACEMENT) if (folder / REPLACEMENT / name).is_file()]
    check_room(folder, old, new)
    moves = {"new": new, "gone": sorted(set(old) - set(new))}
    disk.write(folder / _MOVES, json.dumps(moves).encode())
    _move(folder)


def finish_replacing(folder: Path) -> None:
    """If the moves were cut short, make the rest, so that nobody reads old and new together."""
    if (folder / _MOVES).is_file():
        with disk.locked(folder):
            if (folder / _MOVES).is_file():  # or they were under way, and are now done
                _move(folder)


def _move(folder: Path) -> None:
    moves = json.loads((folder / _MOVES).read_text(encoding="utf-8"))
    new = inside(moves["new"])
    remove(folder, inside(moves["gone"]))
    remove_leftovers(folder, new)
    for name in new:
        if (folder / REPLACEMENT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            disk.move(folder / REPLACEMENT / name, folder / name)
    remove(folder, [f"{REPLACEMENT}/{name}" for name in new])
    disk.remove(folder / _MOVES)
