"""Parquet files. A few kilobytes of one can decode to any size, so that size is checked first."""

from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from tsla_core.intake.files import grid, sizes
from tsla_core.intake.table import as_text, can_encode
from tsla_core.progress import Progress

_WIDTHS = {"BOOLEAN": 1, "INT64": 8, "INT96": 8, "DOUBLE": 8}
_BATCH_CELLS = 2_000_000


def read_parquet(content: bytes, name: str, notes: list[str], progress: Progress) -> pd.DataFrame:
    source = grid.arrow_copy(content)
    meta = parquet.read_metadata(source)
    leaves = [meta.schema.column(place) for place in range(meta.num_columns)]
    sizes.check_shape(meta.num_rows, len(leaves), name)
    least = sum(
        max(
            chunk.total_uncompressed_size,
            chunk.num_values * (leaf.length or _WIDTHS.get(leaf.physical_type, 4)),
        )
        for group in map(meta.row_group, range(meta.num_row_groups))
        for chunk, leaf in zip(map(group.column, range(len(leaves))), leaves, strict=True)
    )
    sizes.check_bytes(least, f"{name} unpacks to")
    sizes.check_memory(least)

    texts = [leaf.path for place, leaf in enumerate(leaves) if _can_stay_coded(meta, place)]
    file = parquet.ParquetFile(source, metadata=meta, read_dictionary=texts, pre_buffer=False)
    titles = _flat(file.schema_arrow.empty_table()).column_names
    pieces: list[list[pa.DictionaryArray]] = [[] for _ in titles]
    size = done = 0
    for batch in file.iter_batches(max(_BATCH_CELLS // max(len(leaves), 1), 1), use_threads=False):
        progress(done / meta.num_rows, f"Reading {name}")
        done += len(batch)
        columns = [column.chunk(0) for column in _flat(pa.table(batch)).columns if len(batch)]
        sizes.check_bytes(size := size + sum(map(_decoded_size, columns)), f"{name} unpacks to")
        for kept, column in zip(pieces, columns, strict=False):
            kept.append(grid.narrowed(_coded(column)))
    return grid.frame_of(titles, [grid.joined(kept) for kept in pieces], notes) if done else pd.DataFrame()


def _can_stay_coded(meta: Any, place: int) -> bool:
    """Arrow cannot read text that is stored as differences into a dictionary."""
    chunks = (meta.row_group(group).column(place) for group in range(meta.num_row_groups))
    is_delta = any(kind.startswith("DELTA") for chunk in chunks for kind in chunk.encodings)
    return meta.schema.column(place).physical_type == "BYTE_ARRAY" and not is_delta


def _flat(table: pa.Table) -> pa.Table:
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def _decoded_size(column: pa.Array) -> int:
    if pa.types.is_struct(column.type):
        return sum(map(_decoded_size, column.flatten()))
    if pa.types.is_nested(column.type):
        return _decoded_size(column.values)
    if pa.types.is_dictionary(column.type) and not pa.types.is_primitive(column.type.value_type):
        return int(pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0)
    return int(column.nbytes)


def _coded(column: pa.Array) -> pa.DictionaryArray:
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_dictionary(column.type):  # each batch comes with the values of all before it
        used = column.indices.dictionary_encode()
        return pa.DictionaryArray.from_arrays(used.indices, column.dictionary.take(used.dictionary))
    if pa.types.is_float16(column.type):
        column = column.cast(pa.float32())
    if not can_encode(column.type):
        column = pa.array(map(as_text, column.to_pylist()), pa.string())
    return column.dictionary_encode()
