"""Finished replicates on disk: parts of one file while a run lasts, and whole tables at its end."""

import json
import os
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from trout_ibm.runs.batch import Batch
from trout_ibm.runs.disk import atomically, checksum, intact, parquet
from trout_ibm.runs.files import Folder

PARTS = "replicates.unfinished"
_ROW_GROUP, _LONGEST_HEAD = 50_000, 10_000

# The first batch has no rows, so that a table without any has its columns too.
Rows = Generator[pa.RecordBatch, None, None]


class Part(NamedTuple):
    """The tables of some consecutive replicates."""

    replicates: range
    tables: Mapping[str, Callable[[], Rows]]


class Parts:
    """The parts of one run. A part that is damaged counts as not done.

    In the file, each is a line with its replicates and its tables' sizes, the tables, and a CRC.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder, self._path = folder, folder.path / PARTS
        self._end = 0  # of the last whole part
        found = list(self._read()) if PARTS in folder.record["files"] else []
        if (tables := folder.record.get("tables")) and intact(folder.path, tables["sha256"]):
            whole = {name: partial(_whole, folder.path / name) for name in tables["sha256"]}
            found.append(Part(range(*tables["replicates"]), whole))
        self._parts: list[Part] = []
        # A crash between joining and clearing leaves parts that overlap. The longer one serves.
        for part in sorted(found, key=lambda part: (part.replicates.start, -len(part.replicates))):
            if not self._parts or part.replicates.start >= self._parts[-1].replicates.stop:
                self._parts.append(part)

    def missing(self, wanted: range) -> list[range]:
        """The stretches of replicates that are still to be run."""
        gaps, start = [], wanted.start
        for part in self._in_order():
            gaps.append(range(start, part.replicates.start))
            start = part.replicates.stop
        return [gap for gap in (*gaps, range(start, wanted.stop)) if gap]

    def add(self, batch: Batch) -> None:
        sizes = {name: len(table) for name, table in batch.files.items()}
        head = json.dumps([batch.replicates.start, batch.replicates.stop, sizes]).encode() + b"\n"
        content = b"".join([head, *batch.files.values()])
        with self._folder.own(PARTS).open("ab") as file:
            file.truncate(self._end)
            file.write(content + _crc(content))
            file.flush()
            os.fsync(file.fileno())
        self._parts.append(self._part(batch.replicates, self._end + len(head), sizes))
        self._end += len(content) + 4

    def join(self, wanted: range) -> None:
        """Write each table whole. The parts stay until `clear`."""
        parts, checksums = self._in_order(), {}
        for name in sorted({name for part in parts for name in part.tables}):
            with atomically(self._folder.own(name)) as path:
                _concatenate([part.tables[name] for part in parts if name in part.tables], path)
            checksums[name] = checksum(self._folder.path / name)
        self._folder.note(tables={"replicates": [wanted.start, wanted.stop], "sha256": checksums})

    def clear(self) -> None:
        self._folder.discard([PARTS])

    def _in_order(self) -> list[Part]:
        return sorted(self._parts, key=lambda part: part.replicates.start)

    def _read(self) -> Iterator[Part]:
        with suppress(FileNotFoundError, ValueError, TypeError), self._path.open("rb") as file:
            while head := file.readline(_LONGEST_HEAD):
                first, stop, sizes = json.loads(head)
                part = self._part(range(first, stop), file.tell(), sizes := dict(sizes))
                if _crc(head + file.read(sum(sizes.values()))) == file.read(4):
                    self._end = file.tell()
                    yield part

    def _part(self, replicates: range, at: int, sizes: Mapping[str, int]) -> Part:
        tables = {}
        for name, size in sizes.items():
            tables[name], at = partial(_piece, self._path, at, size), at + size
        return Part(replicates, tables)


def _crc(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


def _piece(path: Path, at: int, size: int) -> Rows:
    with path.open("rb") as file:
        file.seek(at)
        table = pa.ipc.open_file(file.read(size), options=pa.ipc.IpcReadOptions(use_threads=False))
    yield pa.RecordBatch.from_pylist([], table.schema)
    yield from map(table.get_batch, range(table.num_record_batches))


def _whole(path: Path) -> Rows:
    """A table of a run that is being lengthened."""
    with parquet(path) as table:
        yield pa.RecordBatch.from_pylist([], table.schema_arrow)
        yield from table.iter_batches(_ROW_GROUP, use_threads=False)


def _concatenate(pieces: list[Callable[[], Rows]], path: Path) -> None:
    # A count that outgrew an integer in one piece is a float in them all.
    schema = pa.unify_schemas(
        [next(rows()).schema for rows in pieces], promote_options="permissive"
    )
    counts = [name for name in schema.names if name in ("replicate", "year")]
    # Readers use the statistics to skip rows, which only these columns allow.
    options = {"write_statistics": counts, "write_batch_size": _ROW_GROUP}
    with path.open("wb") as file, pq.ParquetWriter(file, schema, **options) as writer:
        for table in _even_groups(batch.cast(schema) for rows in pieces for batch in rows()):
            writer.write_table(table)


def _even_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Regroup rows, so that the file is the same however the work was divided."""
    waiting: pa.Table | None = None
    for batch in batches:
        table = pa.Table.from_batches([batch])
        waiting = table if waiting is None else pa.concat_tables([waiting, table])
        while len(waiting) >= _ROW_GROUP:
            yield waiting.slice(0, _ROW_GROUP).combine_chunks()
            waiting = waiting.slice(_ROW_GROUP)
    if waiting is not None and len(waiting):
        yield waiting.combine_chunks()
