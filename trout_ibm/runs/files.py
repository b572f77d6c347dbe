"""A folder of results: claimed by one process, written atomically, never overwritten unasked."""

import json
import os
import platform
import shutil
import tempfile
import time
import weakref
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, Self

import pandas as pd
from filelock import FileLock, Timeout

from ipm_reference.parameters import InputError

FORMAT_VERSION = 1
RECORD = "run.json"
_LOCK = ".lock"
_UNFINISHED = ".unfinished-"
_PACKAGES = ("trout-ibm", "numpy", "numba", "scipy", "pandas", "pyarrow")
_FORMULA_SIGNS = ("=", "+", "-", "@")


class Folder:
    """A result folder and its `run.json`, which says what the folder holds and who wrote it."""

    def __init__(self, path: Path, record: dict[str, Any]) -> None:
        self.path = path
        self.record = record
        self.temporary = False
        self._outer: Folder | None = None

    @classmethod
    def open(cls, path: str | Path) -> Self:
        """Open saved results."""
        path = Path(path)
        try:
            record = json.loads((path / RECORD).read_text(encoding="utf-8"))
            version, _, _ = int(record["format_version"]), record["kind"], record["files"]
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{path} is not a folder of results: it has no {RECORD}.") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path / RECORD} is damaged, or is not from trout-ibm.") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this trout-ibm reads up to "
                f"{FORMAT_VERSION}. Upgrade trout-ibm to open it."
            )
        return cls(path, record)

    @classmethod
    @contextmanager
    def claim(
        cls, path: str | Path | None, kind: str, *, overwrite: bool = False, resume: bool = False
    ) -> Iterator[Self]:
        """Take a folder for writing. With no path, it is temporary and lasts as long as the object.

        Check the user's input first, so that a refusal leaves nothing behind.
        """
        if path is None and resume:
            raise InputError("To resume, name the folder of the interrupted run with --out.")
        temporary = path is None
        path = Path(tempfile.mkdtemp(prefix="trout-ibm-") if path is None else path).expanduser()
        cls.check_free(path, overwrite=overwrite, resume=resume)
        with _locked(path):
            cls.check_free(path, overwrite=overwrite, resume=resume)  # another run may have won
            folder = cls._take(path, kind, resume)
            if temporary:
                folder.temporary = True
                weakref.finalize(folder, shutil.rmtree, path, ignore_errors=True)
            started = time.perf_counter()
            yield folder
            seconds = folder.record.get("seconds", 0) + time.perf_counter() - started
            folder.note(complete=True, seconds=round(seconds, 3))

    @staticmethod
    def check_free(path: str | Path, *, overwrite: bool = False, resume: bool = False) -> None:
        """Refuse a folder that must not be written to. Call this before any long computation."""
        path = Path(path).expanduser()
        if overwrite and resume:
            raise InputError("Choose either --overwrite or --resume.")
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file. Results need a folder.")
        if not any(not _is_scaffolding(entry) for entry in path.glob("*")):
            return
        if not (path / RECORD).exists():
            raise InputError(f"{path} holds other files. Choose a new or empty folder.")
        if not (overwrite or resume):
            raise InputError(
                f"{path} already holds results. Choose another folder with --out, or add "
                "--overwrite to replace them. A run or sweep can also go on with --resume."
            )

    @classmethod
    def _take(cls, path: Path, kind: str, resume: bool) -> Self:
        for leftover in path.glob(f"{_UNFINISHED}*"):
            remove(leftover)
        if (path / RECORD).exists():
            old = cls.open(path)
            if resume:
                old._check_resumable(kind)
                return old
            old.note(complete=False)
            # Only what trout-ibm wrote goes: the user's own files in the folder stay.
            for entry in path.iterdir():
                if entry.name in old.record["files"]:
                    remove(entry)
        folder = cls(path, {})
        folder.note(
            format_version=FORMAT_VERSION,
            kind=kind,
            complete=False,
            started=datetime.now(UTC).isoformat(timespec="seconds"),
            versions=versions(),
            files=[],
        )
        return folder

    def _check_resumable(self, kind: str) -> None:
        if self.record["kind"] != kind:
            raise InputError(f"{self.path} holds a {self.record['kind']}, not a {kind}.")
        then, now = self.record["versions"]["trout-ibm"], versions()["trout-ibm"]
        if then != now:
            raise InputError(
                f"{self.path} was begun with trout-ibm {then}, whose random numbers may differ "
                f"from those of {now}. Resume with that version, or start again in a new folder."
            )

    def inner(self, name: str) -> Self:
        """The results in a subfolder. A temporary folder lasts as long as they do."""
        inner = self.open(self.path / name)
        inner.temporary, inner._outer = self.temporary, self
        return inner

    def locked(self) -> AbstractContextManager[None]:
        """Keep other processes out while more is written to a finished folder."""
        return _locked(self.path)

    def copy_to(self, path: str | Path, *, overwrite: bool = False) -> Self:
        """Copy what trout-ibm wrote here to another folder."""
        if Path(path).expanduser().resolve() == self.path.resolve():
            raise InputError(f"The results are in {path} already.")
        with self.claim(path, self.record["kind"], overwrite=overwrite) as copy:
            for entry in self.path.iterdir():
                if entry.name in self.record["files"]:
                    copier = shutil.copytree if entry.is_dir() else shutil.copyfile
                    copier(entry, copy.own(entry.name))
            copy.note(**self.record)
        return copy

    def note(self, **facts: Any) -> None:
        """Add to `run.json`."""
        self.record.update(facts)
        with atomically(self.path / RECORD) as path:
            path.write_text(json.dumps(self.record, indent=2) + "\n", encoding="utf-8")

    def own(self, name: str) -> Path:
        """The path of a file or subfolder, which `--overwrite` may from now on remove."""
        top = Path(name).parts[0]
        if top not in self.record["files"]:
            self.note(files=[*self.record["files"], top])
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        return self.path / name

    def write_text(self, name: str, text: str) -> None:
        with atomically(self.own(name)) as path:
            path.write_text(text, encoding="utf-8", newline="\n")

    def write_csv(self, name: str, table: pd.DataFrame) -> None:
        write_csv(self.own(name), table)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a table in which no text can become a formula in a spreadsheet."""
    safe = table.rename(columns=_as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_as_text)
    with atomically(path) as unfinished:
        safe.to_csv(unfinished, index=False, encoding="utf-8", lineterminator="\n")


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Give a path to write to, whose file then replaces `path` whole or not at all."""
    unfinished = path.with_name(f"{_UNFINISHED}{os.getpid()}-{path.name}")
    try:
        yield unfinished
        if unfinished.is_file():
            with unfinished.open("rb+") as file:
                os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        remove(unfinished)


def remove(path: Path) -> None:
    """Remove a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def versions() -> dict[str, str]:
    """The versions that a result can depend on."""
    return {"python": platform.python_version()} | {p: metadata.version(p) for p in _PACKAGES}


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    lock = FileLock(path / _LOCK, timeout=0)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is writing to {path}. Wait, or use another folder."
        ) from None
    except (PermissionError, NotADirectoryError) as error:
        raise InputError(f"{path}: cannot be written to ({error.strerror}).") from None
    try:
        yield
    finally:
        lock.release()


def _is_scaffolding(entry: Path) -> bool:
    return entry.name == _LOCK or entry.name.startswith(_UNFINISHED)


def _as_text(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # Python's writer leaves a lone carriage return unquoted, and it would begin a new row.
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if text.lstrip().startswith(_FORMULA_SIGNS) else text
