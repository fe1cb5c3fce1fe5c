"""The batch that `ask` hands out, whole and with its weights, so that nothing has to be drawn a second time."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ...base.files import write_atomically
from ...worlds.exchange import OpenBatch
from ...worlds.layout import Layout
from .manifest import damaged
from .parts import from_table, to_table

NAME = "open-batch.parquet"
_STAGE = "stage_of_the_test"


def write_open_batch(run: Path, batch: OpenBatch, layout: Layout) -> None:
    plan, sink = batch.records.plan, pa.BufferOutputStream()
    records = replace(batch.records, plan=replace(plan, extras={**plan.extras, _STAGE: batch.stage}))
    pq.write_table(to_table(records, layout, None), sink, compression="zstd", write_page_checksum=True)
    write_atomically(run / NAME, sink.getvalue().to_pybytes())


def read_open_batch(run: Path, layout: Layout) -> OpenBatch | None:
    if not (path := run / NAME).exists():
        return None
    try:
        file = pq.ParquetFile(pa.BufferReader(path.read_bytes()), page_checksum_verification=True)
        records = from_table(file.read(use_threads=False), layout)
        return OpenBatch(records, records.plan.extras.pop(_STAGE))
    except (OSError, ValueError, KeyError) as error:
        raise damaged(path, str(error).strip().rstrip(".")[:200]) from None
