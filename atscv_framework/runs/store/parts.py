"""Test records as Parquet files. A file's name holds its range of tests and its checksum."""

import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...base.columns import Floats, Ragged
from ...base.errors import InputError
from ...base.files import write_atomically
from ...base.records import Decisions, Records
from ...worlds.layout import Layout
from .manifest import damaged

FOLDER = "tests"
_NAME = re.compile(r"(\d{12})-(\d{12})-([0-9a-f]{8})\.parquet")
_NEXT = "_"  # before the name of a file that is about to replace another; tools that read Parquet skip it


@dataclass(frozen=True)
class Part:
    path: Path
    start: int
    stop: int
    checksum: int
    layout: Layout

    def read(self, trace: bool = False) -> Records:
        try:
            data = self.path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None
        if zlib.crc32(data) != self.checksum:
            raise damaged(self.path, "its content does not match the checksum in its name")
        file = pq.ParquetFile(pa.BufferReader(data))
        names = [name for name in file.schema_arrow.names if trace or not name.startswith("trace_")]
        records = from_table(file.read(names, use_threads=False), self.layout)
        if (records.test[0], records.tests) != (self.start, self.stop - self.start):
            raise damaged(self.path, "it holds other tests than its name says")
        return records


def write_part(run: Path, records: Records, layout: Layout, weight: Floats | None = None, prefix: str = "") -> Path:
    sink, table = pa.BufferOutputStream(), to_table(records, layout, weight)
    pq.write_table(table, sink, compression="zstd", use_dictionary=False, write_statistics=False)
    data, start = sink.getvalue().to_pybytes(), int(records.test[0])
    path = run / FOLDER / f"{prefix}{start:012}-{start + records.tests:012}-{zlib.crc32(data):08x}.parquet"
    write_atomically(path, data)
    return path


def update_weights(run: Path, layout: Layout) -> None:
    """Store `Records.weight`, which grows with later tests where a case is run only once. A kill loses nothing."""
    parts = list_parts(run, 0, layout)
    weight = Records.concat([part.read() for part in parts]).weight
    for part in parts:
        written = write_part(run, part.read(trace=True), layout, weight[part.start : part.stop], _NEXT)
        if part.path != written:
            part.path.unlink()
        written.rename(written.with_name(written.name.removeprefix(_NEXT)))
    for leftover in (run / FOLDER).glob(f"{_NEXT}[0-9]*.parquet"):
        leftover.unlink()


def _files(folder: Path) -> list[Path]:
    found = list(folder.glob("[!._]*.parquet"))
    starts = {path.name[:12] for path in found}
    waiting = {path.name[1:13]: path for path in folder.glob(f"{_NEXT}[0-9]*.parquet")}
    found += [path for start, path in waiting.items() if start not in starts]
    return sorted(found, key=lambda path: path.name.removeprefix(_NEXT))


def list_parts(run: Path, at_least: int, layout: Layout) -> list[Part]:
    """The run's files in order. They must cover the tests from 0 without a gap, and `at_least` that many."""
    parts: list[Part] = []
    reached = 0
    for path in _files(run / FOLDER):
        name = _NAME.fullmatch(path.name.removeprefix(_NEXT))
        if name is None or int(name[1]) < reached:
            raise InputError(f"{path} does not belong to this run. Move it out of the folder.")
        if int(name[1]) > reached:
            at_least = int(name[1])
            break
        parts.append(Part(path, reached, reached := int(name[2]), int(name[3], 16), layout))
    if reached < at_least:
        raise damaged(run / FOLDER, f"the file {reached:012}-*.parquet, from test {reached} on, is missing")
    return parts


def _to_arrow(values: Any) -> Any:
    """As `pa.array`, which would import pandas, and so cost a short command a quarter of its time."""
    if values.dtype.kind not in "bfiu":
        return pa.array(values)
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(data)])


def _from_arrow(array: Any) -> Any:
    """As `np.array`, which would import pandas too."""
    if not array.null_count and pa.types.is_boolean(array.type):
        return _from_arrow(array.cast(pa.uint8())).astype(bool)
    if not array.null_count and (pa.types.is_integer(array.type) or pa.types.is_floating(array.type)):
        return np.from_dlpack(array).copy()
    return np.array(array)


def _lists(ragged: Ragged, names: list[str]) -> dict[str, Any]:
    offsets = _to_arrow(np.concatenate([[0], np.cumsum(ragged.lengths)]).astype(np.int32))
    return {name: pa.ListArray.from_arrays(offsets, _to_arrow(ragged.values[:, at])) for at, name in enumerate(names)}


def to_table(records: Records, layout: Layout, weight: Floats | None) -> Any:
    plan, outcomes = records.plan, records.outcomes
    columns = {"test": records.test, "count": records.count, "weight": plan.weight if weight is None else weight}
    if "case_probability" in plan.extras:
        columns["drawn_weight"] = plan.weight
    columns |= {name: getattr(outcomes, name) for name in layout.verdict}
    columns = {name: _to_arrow(values) for name, values in (columns | layout.to_columns(records)).items()}
    if plan.decisions is not None:
        components = [f"decision_q{j + 1}" for j in range(plan.decisions.components.shape[1])]
        columns |= _lists(plan.decisions, ["decision_p", "decision_q", *components])
    for name, values in plan.extras.items():
        flat = _to_arrow(values.ravel())
        columns[f"extra_{name}"] = pa.FixedSizeListArray.from_arrays(flat, values.shape[1]) if values.ndim > 1 else flat
    names = layout.trace_names(outcomes.trace.values.shape[1] if outcomes.trace else 0)
    traces = outcomes.trace or Ragged(np.zeros(len(records), np.int64), np.empty((0, len(names))))
    return pa.table(columns | _lists(traces, [f"trace_{name}" for name in names]))


def from_table(table: Any, layout: Layout) -> Records:
    arrays = {name: table[name].combine_chunks() for name in table.column_names}

    def plain(name: str) -> Any:
        array = arrays[name]
        if pa.types.is_fixed_size_list(array.type):
            return _from_arrow(array.flatten()).reshape(len(array), -1)
        return _from_arrow(array)

    def ragged(kind: Any, prefix: str) -> Any:
        lists = [array for name, array in arrays.items() if name.startswith(prefix)]
        if not lists:
            return None
        lengths = np.diff(_from_arrow(lists[0].offsets)).astype(np.int64)
        return kind(lengths, np.column_stack([_from_arrow(array.flatten()) for array in lists]))

    extras = {name.removeprefix("extra_"): plain(name) for name in arrays if name.startswith("extra_")}
    weight = plain("drawn_weight" if "drawn_weight" in arrays else "weight")
    planned = {"weight": weight, "decisions": ragged(Decisions, "decision_"), "extras": extras}
    observed = {name: plain(name) for name in layout.verdict} | {"trace": ragged(Ragged, "trace_")}
    flat = {name: plain(name) for name in arrays if not name.startswith(("extra_", "decision_", "trace_"))}
    return Records(flat["test"], flat["count"], *layout.from_columns(flat, planned, observed))
