"""Finished work on disk: entries of one file while a run lasts, and whole tables at its end."""

import json
import os
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from trout_ibm.runs.batch import TRAJECTORIES, Batch, in_full
from trout_ibm.runs.disk import atomically, checksum, intact, parquet
from trout_ibm.runs.files import Folder

PARTS = "replicates.unfinished"
_ROW_GROUP = 50_000
_ONE_THREAD = pa.ipc.IpcReadOptions(use_threads=False)

Places = Mapping[str, tuple[int, int] | Path]  # of tables: their bytes in the log, or their files


class Log:
    """A file that grows by one entry at a time. An entry that is damaged counts as not there.

    An entry is a line, with a CRC and some facts in JSON, and then any tables.
    """

    def __init__(self, folder: Folder, name: str) -> None:
        self._folder, self._name, self.path = folder, name, folder.path / name

    def add(self, facts: Any, **tables: bytes) -> Places:
        sizes = {name: len(table) for name, table in tables.items()}
        entry = b"".join([json.dumps([facts, sizes]).encode(), b"\n", *tables.values()])
        with self._folder.own(self._name).open("ab") as file:
            file.writelines([b"\n%08x " % zlib.crc32(entry), entry])  # the last may be cut short
            file.flush()
            os.fsync(file.fileno())
            return _places(sizes, file.tell())

    def __iter__(self) -> Iterator[tuple[Any, Places]]:
        if self._name not in self._folder.record["files"]:
            return
        with suppress(FileNotFoundError), self.path.open("rb") as file:
            while line := file.readline():
                check, _, head = line.partition(b" ")
                onward = file.tell()  # If this is no whole entry, the next line may be one.
                with suppress(ValueError, TypeError, AttributeError):
                    facts, sizes = json.loads(head)
                    if zlib.crc32(head + file.read(sum(sizes.values()))) == int(check, 16):
                        onward = file.tell()
                        yield facts, _places(sizes, onward)
                file.seek(onward)


class Parts:
    """The tables of each stretch of a run's replicates that is done."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._log = folder, Log(folder, PARTS)
        found = {range(*span): places for span, places in self._log}
        if (whole := folder.record.get("tables")) and intact(folder.path, whole["sha256"]):
            found[range(*whole["replicates"])] = {x: folder.path / x for x in whole["sha256"]}
        self._parts: dict[range, Places] = {}
        done = 0  # A crash between joining and clearing leaves parts that overlap.
        for part in sorted(found, key=lambda part: (part.start, -part.stop)):
            if part.start >= done:
                self._parts[part], done = found[part], part.stop

    def missing(self, wanted: range) -> list[range]:
        """The stretches of replicates that are still to be run."""
        # In order, these are where the gaps begin and end in turn.
        ends = sorted(end for part in (wanted, *self._parts) for end in (part.start, part.stop))
        return [gap for gap in map(range, ends[::2], ends[1::2]) if gap]

    def add(self, batch: Batch) -> None:
        part = batch.replicates
        self._parts[part] = self._log.add([part.start, part.stop], **batch.files)

    def join(self, wanted: range, years: range, summarise: Callable[[pa.Table], None]) -> None:
        """Write each table whole, and hand on the trajectories. The parts stay until `clear`."""

        def pieces(name: str) -> Iterator[pa.Table]:
            for part, reader in self._readers(name):
                for piece in [reader.read_all()] if part else map(pa.table, reader):
                    if name == TRAJECTORIES:
                        summarise(piece)
                    yield in_full(piece, part, years) if part and name == TRAJECTORIES else piece

        checksums = {}
        for name in sorted(set().union(*self._parts.values())):
            # A count that outgrew an integer in one piece is a float in them all.
            schemas = [reader.schema for _, reader in self._readers(name)]
            schema = pa.unify_schemas(schemas, promote_options="permissive")
            with atomically(self._folder.own(name)) as path:
                _write(pieces(name), schema, path)
            checksums[name] = checksum(self._folder.path / name)
        self._folder.note(tables={"replicates": [wanted.start, wanted.stop], "sha256": checksums})

    def clear(self) -> None:
        self._folder.discard([PARTS])

    def _readers(self, name: str) -> Iterator[tuple[range | None, pa.RecordBatchReader]]:
        """With their replicates, but for the whole table of a run that is being lengthened."""
        for part in sorted(self._parts, key=lambda part: part.start):
            if isinstance(place := self._parts[part].get(name), Path):
                with parquet(place) as whole:
                    rows = whole.iter_batches(_ROW_GROUP, use_threads=False)
                    yield None, pa.RecordBatchReader.from_batches(whole.schema_arrow, rows)
            elif place:
                with self._log.path.open("rb") as file:
                    file.seek(place[0])
                    content = file.read(place[1] - place[0])
                yield part, pa.ipc.open_stream(content, options=_ONE_THREAD)


def _places(sizes: Mapping[str, int], end: int) -> Places:
    ends = accumulate(sizes.values(), initial=end - sum(sizes.values()))
    return dict(zip(sizes, pairwise(ends), strict=True))


def _write(pieces: Iterator[pa.Table], schema: pa.Schema, path: Path) -> None:
    """In even groups of rows, so that the file is the same however the work was divided."""
    words = [field.name for field in schema if field.type == pa.string()]
    # Readers use the statistics to skip rows, which only these columns allow.
    counts = [name for name in schema.names if name in ("replicate", "year")]
    options = {"use_dictionary": words, "write_statistics": counts, "write_batch_size": _ROW_GROUP}
    with path.open("wb") as file, pq.ParquetWriter(file, schema, **options) as writer:
        waiting = schema.empty_table()
        for table in filter(len, pieces):
            waiting = pa.concat_tables([waiting, table], promote_options="permissive")
            if words:  # whose pages would end where their chunks do
                waiting = waiting.combine_chunks()
            if whole := len(waiting) // _ROW_GROUP * _ROW_GROUP:
                writer.write_table(waiting[:whole], _ROW_GROUP)
                waiting = waiting[whole:]
        if len(waiting):
            writer.write_table(waiting)
