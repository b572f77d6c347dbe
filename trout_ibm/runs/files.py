"""A folder of results: claimed by one process, written atomically, never overwritten unasked."""

import os
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.inputs.text import readable
from trout_ibm.runs import disk
from trout_ibm.runs import record as records
from trout_ibm.runs.record import RECORD, REPLACEMENT, Record
from trout_ibm.scenario.loading import BUILT_IN
from trout_ibm.scenario.upgrade import FORMAT_VERSION, is_final, upgrade_table


class Folder:
    """A result folder and its record. A claimed one stays as it was until the first new result.

    Finished results are never written into: their replacement grows in a hidden subfolder, and
    takes their place once it is whole.
    """

    def __init__(self, path: Path, record: Record, outer: "Folder | None" = None) -> None:
        """The path of an inner folder is relative to `outer`."""
        self.record = record
        self.temporary: bool = outer.temporary if outer else False
        self.resumed = False
        self._given, self._home, self._outer = path, path.absolute(), outer
        self._replacing = False
        self._waiting: dict[str, str] | None = None  # texts to write along with the first result

    @classmethod
    def open(cls, path: str | Path) -> Self:
        """Open saved results."""
        records.finish_replacing(Path(path))
        return cls(Path(path), records.read(Path(path)))

    @classmethod
    @contextmanager
    def claim(cls, path: str | Path | None, kind: str, **terms: Any) -> Iterator[Self]:
        """Take a folder for writing. With no path, it is temporary and lasts as long as the object.

        The `terms` are those of `check_free`. Check the user's input first, so that a refusal
        leaves nothing behind. Nor does a failure of work that has no `resume` among its terms.
        """
        cls.check_free(path, **terms)
        record, resume = records.begin(kind), terms.get("resume", False)
        folder = cls._scratch(record, {}) if path is None else cls(Path(path).expanduser(), record)
        with disk.locked(folder.path):
            cls.check_free(path, **terms)  # another run may have won
            begun = folder._make_way(resume)
            try:
                yield from folder._filling(resume, terms.get("inputs", ()))
            except BaseException as error:
                folder._give_up(error, resumable="resume" in terms, begun=begun)
                raise
            if folder._replacing:
                records.replace(folder.place)
                folder._replacing = False

    @contextmanager
    def claim_inner(self, name: str, kind: str) -> Iterator[Self]:
        """Take a subfolder, and go on with any work in it."""
        inner = type(self)(Path(name), records.begin(kind), self)
        yield from inner._filling(resume=name in self.record["files"])

    @staticmethod
    def check_free(
        path: str | Path | None,
        *,
        overwrite: bool = False,
        resume: bool = False,
        writes: Iterable[str] = (),
        inputs: Iterable[Path] = (),
    ) -> None:
        """Refuse a folder that must not be written to. Call this before any long computation."""
        if path is None:
            if resume:
                raise InputError("To resume, name the folder of the interrupted run with --out.")
            return
        path = Path(path).expanduser()
        if overwrite and resume:
            raise InputError("Choose either --overwrite or --resume.")
        if path.is_file():
            raise InputError(f"{path} is a file. Results need a folder.")
        disk.check_writable(path)
        records.finish_replacing(path)
        if all(entry.name.startswith((disk.LOCK, disk.UNFINISHED)) for entry in path.glob("*")):
            return
        if not (path / RECORD).exists():
            raise InputError(f"{path} holds other files. Choose a new or empty folder.")
        if not (overwrite or resume):
            raise InputError(
                f"{path} already holds results. Choose another folder with --out, or add "
                "--overwrite to replace them. A run or sweep can also go on with --resume."
            )
        ours = records.ours(path)
        records.check_inputs((path / name for name in ours), inputs)
        records.check_room(path, ours, writes)

    @property
    def path(self) -> Path:
        """Where the files are now."""
        if self._outer:
            return self._outer.path / self._given
        return self._home / REPLACEMENT if self._replacing else self._home

    @property
    def place(self) -> Path:
        """What to call the folder: as the user did, for as long as that leads here."""
        if self._outer:
            return self._outer.place / self._given
        return self._given if self._given.absolute() == self._home else self._home

    @property
    def inputs(self) -> list[Path]:
        """The users' files that the results came from."""
        own = [(self._home.resolve() / name).resolve() for name in self.record.get("inputs", ())]
        return self._outer.inputs if self._outer else own

    def inner(self, name: str) -> Self:
        """The results in a subfolder. A temporary folder lasts as long as they do."""
        return type(self)(Path(name), records.read(self.path / name), self)

    def note(self, **facts: Any) -> None:
        """Add to `run.json`."""
        self.record.update(facts)
        if self._waiting is None:
            records.write(self.path, self.record)

    def own(self, *names: str) -> Path:
        """List files as ours, and give the path of the first. A user's file is refused."""
        new = [name for name in names if name not in self.record["files"]]
        records.check_room(self.path, (), new)
        if (waiting := self._waiting) is not None:  # The first result is here.
            if self._outer:
                self._outer.own(self._given.as_posix())
            self.path.mkdir(exist_ok=True)
            records.remove_leftovers(self.path, records.ours(self.path))
            self._waiting = None
            self.note()
            for name, text in waiting.items():
                self.write_text(name, text)
        if new:
            self.note(files=[*self.record["files"], *new])
        for name in names:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        return self.path.joinpath(*names[:1])

    def discard(self, names: Iterable[str]) -> None:
        """Remove some of our files, or of the runs inside."""
        if gone := set(names) & set(self.record["files"]):
            inner = (f"{name}/{one}" for name in gone for one in records.ours(self.path / name))
            records.remove(self.path, {*gone, *inner})
            self.note(files=[name for name in self.record["files"] if name not in gone])

    def write_text(self, name: str, text: str, *, with_results: bool = False) -> None:
        """`with_results` is for text that is no result itself, and so must replace none."""
        if with_results and self._waiting is not None:
            self._waiting[name] = text
        else:
            disk.write(self.own(name), readable(text).encode())

    def write_csv(self, name: str, table: pd.DataFrame) -> None:
        disk.write_csv(self.own(name), table)
        self.record["sha256"][name] = disk.checksum(self.path / name)

    def keep(self, tables: Mapping[str, pd.DataFrame], *, csv: bool = True) -> None:
        """Save tables for `table` to read, and as CSV files that a spreadsheet may save over."""
        kinds = ("parquet", "csv") if csv else ("parquet",)
        self.own(*(f"{name}.{kind}" for name in tables for kind in kinds))
        for name, table in tables.items():
            disk.write(self.path / f"{name}.parquet", table.to_parquet(index=False))
            self.record["sha256"][f"{name}.parquet"] = disk.checksum(self.path / f"{name}.parquet")
            if csv:
                self.write_csv(f"{name}.csv", table)

    def has(self, table: str) -> bool:
        return bool({f"{table}.parquet", f"{table}.csv"} & set(self.record["files"]))

    def table(self, name: str) -> pd.DataFrame:
        """A table that was kept, from its parquet file if it has one."""
        file, checksums = f"{name}.parquet", self.record["sha256"]
        if file not in checksums:
            file = f"{name}.csv"
            with suppress(FileNotFoundError, ValueError, KeyError):
                return upgrade_table(self.record, name, disk.read_csv(self.path / file))
        elif disk.intact(self.path, {file: checksums[file]}):
            return upgrade_table(self.record, name, disk.read_parquet(self.path / file))
        raise InputError(
            f"{self.place / file} is missing or has changed since it was written. To write it "
            f"again, repeat the command with --out {self.place}, and --resume or --overwrite."
        )

    def as_saved(self, file: str, work_out: Callable[[], pd.DataFrame] = lambda: None) -> Any:
        """A table that follows from the others, unless only its CSV file still has its numbers."""
        path = self.path / file
        return disk.read_csv(path) if is_final(self.record, path) else work_out()

    def copy_to(self, path: str | Path, *, overwrite: bool = False) -> Self:
        """Copy what trout-ibm wrote here to another folder."""
        if Path(path).expanduser().resolve() == self.path.resolve():
            raise InputError(f"The results are in {path} already.")
        with self.claim(path, self.record["kind"], overwrite=overwrite, inputs=self.inputs) as copy:
            copy.own(*self.record["files"])
            self._copy(copy.path, copy.record)
            copy.note(**self.record | {"inputs": copy.record["inputs"]})
        return copy

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A temporary folder travels with its files, since the original takes them with it."""
        if not self.temporary:
            return super().__reduce_ex__(protocol)
        if self._outer:
            return self._outer.inner, (self._given.as_posix(),)
        paths = (path for path in self.path.rglob("*") if path.is_file())
        files = {path.relative_to(self.path): path.read_bytes() for path in paths}
        return self._scratch, (self.record, files)

    @classmethod
    def _scratch(cls, record: Record, files: Mapping[Path, bytes]) -> Self:
        folder = cls(Path(tempfile.mkdtemp(prefix="trout-ibm-")), record)
        folder.temporary = True
        weakref.finalize(folder, _remove_scratch, folder.path, os.getpid())
        for name, content in files.items():
            (folder.path / name).parent.mkdir(parents=True, exist_ok=True)
            (folder.path / name).write_bytes(content)
        return folder

    def _make_way(self, resume: bool) -> bool:
        """Choose where to work, and say whether an earlier command began the work there."""
        if not (self._home / RECORD).exists():
            return False
        old = Folder(self.place, records.read(self.place))
        self._replacing = (self._home / REPLACEMENT / RECORD).exists()
        if resume and (self._replacing or not old.record["complete"]):
            return True
        records.discard_replacement(self._home)
        self._replacing = True
        if resume:
            self._resumable(old.record)
            try:
                old._copy(self.path, old.record)
            except BaseException:
                records.discard_replacement(self._home)
                raise
        return False

    def _give_up(self, error: BaseException, *, resumable: bool, begun: bool) -> None:
        """Keep only work that --resume can go on with."""
        untouched = self._waiting is not None
        if not begun and (untouched or not resumable):
            if self._replacing:
                records.discard_replacement(self._home)
            else:
                records.remove(self._home, records.ours(self._home))
        elif self._replacing and untouched and isinstance(error, InputError):
            error.add_note(
                f"That is the unfinished work in {self.place / REPLACEMENT}. To go on with the "
                "earlier results instead, which are whole, delete that subfolder."
            )

    def _filling(self, resume: bool, inputs: Iterable[Path] = ()) -> Iterator[Self]:
        if resume and (self.path / RECORD).exists():
            self.record, self.resumed = self._resumable(records.read(self.path)), True
        if not self._outer:
            read = {*self.inputs, *(path.resolve() for path in inputs)}
            own = (path for path in read if not path.is_relative_to(BUILT_IN.resolve()))
            self.record["inputs"] = sorted(_way(self._home.resolve(), path) for path in own)
        self._waiting, started = {}, time.perf_counter()
        yield self
        self.own()
        seconds = self.record.get("seconds", 0) + time.perf_counter() - started
        self.note(complete=True, seconds=round(seconds, 3))

    def _resumable(self, old: Record) -> Record:
        if old["kind"] != self.record["kind"]:
            raise InputError(f"{self.place} holds a {old['kind']}, not a {self.record['kind']}.")
        then, now = (record["versions"]["trout-ibm"] for record in (old, self.record))
        if then != now or old["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"{self.place} was begun with trout-ibm {then} (format {old['format_version']}), "
                f"whose model may differ from that of {now} (format {FORMAT_VERSION}). Resume with "
                "that version, or start again in a new folder."
            )
        return old

    def _copy(self, to: Path, record: Record) -> None:
        to.mkdir(parents=True, exist_ok=True)
        records.write(to, record)
        for name in self.record["files"]:
            if (self.path / name / RECORD).is_file():
                (inner := self.inner(name))._copy(to / name, inner.record)
            elif (self.path / name).is_file():
                (to / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self.path / name, to / name)


def _way(home: Path, path: Path) -> str:
    """Relative, so that a project can be moved. Windows has no such path between drives."""
    return Path(os.path.relpath(path, home) if path.drive == home.drive else path).as_posix()


def _remove_scratch(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked worker has a copy of the object, but not of the files
        shutil.rmtree(path, ignore_errors=True)
