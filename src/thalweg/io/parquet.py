"""Parquet files as `Table`s."""

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from thalweg.io.formats import library_for
from thalweg.io.limits import require_bytes, require_shape
from thalweg.io.options import ReadOptions
from thalweg.io.source import refusing_damage
from thalweg.io.table import Table
from thalweg.numerics.arrays import Array


def read_parquet(data: bytes, options: ReadOptions) -> Table:
    parquet = library_for("Parquet", "pyarrow.parquet")
    with refusing_damage("Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(data), page_checksum_verification=True)
        about = file.metadata
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    require_shape(about.num_rows, about.num_columns)
    require_bytes(size, "the unpacked file")
    with refusing_damage("Parquet file"):
        content = file.read(use_threads=False)
        content.validate(full=True)
        frame = content.to_pandas(ignore_metadata=True, integer_object_nulls=True)
        columns = [_parquet_column(column) for _, column in frame.items()]
        index = (content.schema.pandas_metadata or {}).get("index_columns", ())
    if frame.empty:
        raise ValueError("the table is empty")

    def written(indices: Sequence[int]) -> list[Array]:
        return [_as_text(frame.iloc[:, j]) for j in indices]

    lines = 1 + np.arange(len(frame))
    return Table(list(frame), columns, lines, written, ".", options, "row", index_names=index)


def _parquet_column(column: pd.Series) -> Array:
    return column.to_numpy() if column.dtype.kind in "iuf" else _as_text(column)


def _as_text(column: pd.Series) -> Array:
    return column.astype(str).where(column.notna(), "").to_numpy(dtype=object)
