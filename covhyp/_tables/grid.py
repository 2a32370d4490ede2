"""A file's cells as a rectangle of text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covhyp._core.types import IntArray
from covhyp._tables.files import check_size

# Arrays of Python strings. NumPy's StringDType is smaller, but indexing it fails in NumPy 2.0.
TextArray = NDArray[Any]


@dataclass
class Grid:
    """The rows that are not empty, padded to one width."""

    cells: TextArray
    rows: IntArray  # each row's number, as an editor or a spreadsheet shows it
    lengths: IntArray  # each row's fields before padding
    separator: str | None = None
    header_row: int | None = None  # where the format itself marks the header
    notes: list[str] = field(default_factory=list)


def grid_from_rows(numbered_rows: Iterable[tuple[int, Sequence[str]]]) -> Grid:
    """Strip the cells and drop the empty rows."""
    rows = []
    numbers = []
    width = 0
    for number, fields in numbered_rows:
        stripped = [text.strip() for text in fields]
        if any(stripped):
            rows.append(stripped)
            numbers.append(number)
            width = max(width, len(stripped))
            check_size(n_cells=len(rows) * width)
    cells = np.full((len(rows), width), "", dtype=object)
    for target, row in zip(cells, rows, strict=True):
        target[: len(row)] = row
    return Grid(
        cells, np.array(numbers, dtype=int), np.array([len(row) for row in rows], dtype=int)
    )
