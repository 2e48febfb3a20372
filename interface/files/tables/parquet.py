"""Parquet tables, through PyArrow."""

from pathlib import Path

import numpy as np

from bayeslet import inputs
from bayeslet.files.source import Hints, Result
from bayeslet.files.tables.table import FrameTable, Table, with_additions


def open_parquet(path: Path, hints: Hints) -> Table:
    """An index that pandas stored is a column like any other."""
    arrow = inputs.optional("pyarrow", "parquet")
    with inputs.optional("pyarrow.parquet", "parquet").ParquetFile(path) as file:
        hints.admit_table(file.metadata.num_rows, file.metadata.num_columns)
        stored = file.read()
    frame = stored.to_pandas(ignore_metadata=True)
    for field in stored.schema:
        if arrow.types.is_decimal(field.type):
            frame[field.name] = frame[field.name].astype(float)
    return FrameTable(frame, hints, stored)


def write_parquet(path: Path, results: list[Result]) -> None:
    arrow = inputs.optional("pyarrow", "parquet")
    table, added = with_additions(results)
    stored = table.container
    if not isinstance(stored, arrow.Table):
        stored = arrow.Table.from_pandas(table.frame(), preserve_index=False)
    for name, values in added:
        stored = stored.append_column(name, arrow.array(np.ravel(values)))
    inputs.optional("pyarrow.parquet", "parquet").write_table(stored, path)
