"""Where a run keeps its segments: in memory, or on disk so that it can be resumed."""

import json
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

import pandas as pd
import pyarrow as pa

from hearthgrid.core.errors import InputError
from hearthgrid.core.interface import switch
from hearthgrid.results.folder import read_json, write_json
from hearthgrid.runner.segments import Checkpoint, Segment
from hearthgrid.runner.upgrades import upgraded_checkpoint, upgraded_rows
from hearthgrid.simulation.case import Case

STATE_FILE = "state.json"


class Journal(Protocol):
    reached: Checkpoint

    def add(self, segment: Segment) -> None: ...

    def batches(self, table: str) -> Iterator[pd.DataFrame]: ...


class MemoryJournal:
    def __init__(self) -> None:
        self.reached = Checkpoint()
        self._batches: dict[str, list[pd.DataFrame]] = defaultdict(list)

    def add(self, segment: Segment) -> None:
        self.reached = segment.end
        for name, rows in segment.tables.items():
            self._batches[name].append(rows)

    def batches(self, table: str) -> Iterator[pd.DataFrame]:
        return iter(self._batches[table])


class FolderJournal:
    """Keeps a run's segments on disk. Each table is one file, which holds an Arrow stream for each segment.

    `state.json` is replaced atomically once a segment's rows are on disk, and says how many bytes of each file are
    valid. Whatever a crash has left beyond that is truncated.
    """

    def __init__(self, folder: Path, case: Case) -> None:
        self._folder = folder
        self._case = case
        self.reached = Checkpoint()
        self._bytes: dict[str, int] = {}
        folder.mkdir(exist_ok=True)
        if (folder / STATE_FILE).exists():
            try:
                stored = read_json(folder / STATE_FILE)
                self.reached = upgraded_checkpoint(Checkpoint(**stored["checkpoint"]), case)
                self._bytes = stored["table_bytes"]
                is_whole = all(self._file(name).stat().st_size >= size for name, size in self._bytes.items())
            except (OSError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
                is_whole = False
            if not is_whole:
                raise damaged_checkpoint(folder)

    def _file(self, table: str) -> Path:
        return self._folder / f"{table}.arrows"

    def add(self, segment: Segment) -> None:
        sizes = dict(self._bytes)
        for name, rows in segment.tables.items():
            table = pa.Table.from_pandas(rows, preserve_index=False)
            packed = pa.BufferOutputStream()
            options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
            with pa.ipc.new_stream(packed, table.schema, options=options) as stream:
                stream.write_table(table)
            with self._file(name).open("ab") as file:
                file.truncate(sizes.get(name, 0))
                sizes[name] = sizes.get(name, 0) + file.write(packed.getvalue())
                file.flush()
                os.fsync(file.fileno())
        write_json(self._folder / STATE_FILE, {"checkpoint": vars(segment.end), "table_bytes": sizes}, is_strict=False)
        self.reached = segment.end
        self._bytes = sizes

    def batches(self, table: str) -> Iterator[pd.DataFrame]:
        if table in self._bytes:
            with pa.OSFile(str(self._file(table))) as file:
                while file.tell() < self._bytes[table]:
                    yield upgraded_rows(table, pa.ipc.open_stream(file).read_pandas(), self._case)


def damaged_checkpoint(folder: Path) -> InputError:
    return InputError(f"The checkpoint in {folder} is damaged. Add {switch('overwrite')} to start again.")
