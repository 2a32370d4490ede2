"""Parquet files, through pyarrow."""

import numpy as np

from covhyp._extras import import_extra
from covhyp._tables.files import check_size
from covhyp._tables.grid import Grid


def read_parquet(content: bytes) -> Grid:
    """The cells as text, which keeps every digit and lets one set of rules serve all formats."""
    arrow = import_extra("pyarrow", "parquet")
    parquet = import_extra("pyarrow.parquet", "parquet")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(content))
        about = file.metadata
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_size(unpacked, about.num_rows * about.num_columns)
        table = file.read()
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is damaged or incomplete ({error}).") from error

    # pandas stores its index last; in front, it is where a CSV file has it.
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    names = table.column_names
    order = sorted(range(len(names)), key=lambda j: names[j] not in index)
    cells = np.empty((table.num_rows + 1, len(names)), dtype=object)
    for target, j in zip(cells.T, order, strict=True):
        target[0] = "" if names[j].startswith("__index_level_") else names[j]
        target[1:] = ["" if cell is None else str(cell).strip() for cell in table[j].to_pylist()]
    return Grid(cells, np.arange(len(cells)), np.full(len(cells), len(names)), header_row=0)
