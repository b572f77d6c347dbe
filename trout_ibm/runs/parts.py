"""Finished replicates on disk: parts of one file while a run lasts, and whole tables at its end."""

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from trout_ibm.runs.batch import TRAJECTORIES, Batch, in_full
from trout_ibm.runs.disk import atomically, checksum, intact, parquet
from trout_ibm.runs.files import Folder

PARTS = "replicates.unfinished"
_ROW_GROUP, _LONGEST_HEAD = 50_000, 10_000
_ONE_THREAD = pa.ipc.IpcReadOptions(use_threads=False)


class Part(NamedTuple):
    """The tables of some consecutive replicates."""

    replicates: range
    tables: Mapping[str, range | Path]  # its bytes in the file, or a lengthened run's whole table


class Parts:
    """The parts of one run. A part that is damaged counts as not done.

    In the file, each is a line with its replicates and its tables' sizes, the tables, and a CRC.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder, self._path = folder, folder.path / PARTS
        self._end = 0  # of the last whole part
        found = list(self._read()) if PARTS in folder.record["files"] else []
        if (tables := folder.record.get("tables")) and intact(folder.path, tables["sha256"]):
            whole = {name: folder.path / name for name in tables["sha256"]}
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

    def join(self, wanted: range, years: range) -> None:
        """Write each table whole. The parts stay until `clear`."""
        checksums = {}
        for name in sorted({name for part in self._parts for name in part.tables}):
            # A count that outgrew an integer in one piece is a float in them all.
            schemas = [piece.schema for piece in self.pieces(name)]
            schema = pa.unify_schemas(schemas, promote_options="permissive")
            pieces = self.pieces(name, years if name == TRAJECTORIES else None)
            with atomically(self._folder.own(name)) as path:
                _concatenate(pieces, schema, path)
            checksums[name] = checksum(self._folder.path / name)
        self._folder.note(tables={"replicates": [wanted.start, wanted.stop], "sha256": checksums})

    def pieces(self, name: str, years: range | None = None) -> Iterator[pa.Table]:
        """Those of one table, in order. With `years`, trajectories get their rows of zeros."""
        for replicates, tables in self._in_order():
            if isinstance(place := tables.get(name), Path):
                with parquet(place) as whole:
                    yield whole.schema_arrow.empty_table()  # in case it has no rows
                    yield from map(pa.table, whole.iter_batches(_ROW_GROUP, use_threads=False))
            elif place:
                with self._path.open("rb") as file:
                    file.seek(place.start)
                    content = file.read(len(place))
                piece = pa.ipc.open_stream(content, options=_ONE_THREAD).read_all()
                yield in_full(piece, replicates, years) if years else piece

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
            tables[name], at = range(at, at + size), at + size
        return Part(replicates, tables)


def _crc(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


def _concatenate(pieces: Iterator[pa.Table], schema: pa.Schema, path: Path) -> None:
    """In even groups of rows, so that the file is the same however the work was divided."""
    words = [field.name for field in schema if field.type == pa.string()]
    # Readers use the statistics to skip rows, which only these columns allow.
    counts = [name for name in schema.names if name in ("replicate", "year")]
    options = {"use_dictionary": words, "write_statistics": counts}
    with (
        path.open("wb") as file,
        pq.ParquetWriter(file, schema, write_batch_size=_ROW_GROUP, **options) as writer,
    ):

        def write(group: pa.Table) -> None:  # the pages of words would end where their chunks do
            writer.write_table(group.combine_chunks() if words else group)

        waiting = schema.empty_table()
        for table in filter(len, pieces):
            waiting = pa.concat_tables([waiting, table], promote_options="permissive")
            while len(waiting) >= _ROW_GROUP:
                write(waiting[:_ROW_GROUP])
                waiting = waiting[_ROW_GROUP:]
        if len(waiting):
            write(waiting)
