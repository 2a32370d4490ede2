"""Finding the header and the data among titles, units, totals and footnotes."""

import re

import numpy as np

from covhyp._core.types import BoolArray
from covhyp._tables.grid import Grid, TextArray
from covhyp._tables.numbers import decimal_mark, is_missing, looks_numeric, parse_cell
from covhyp._tables.table import Table
from covhyp._tables.text import clean, fold, quote

_SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|avg|median|sd|std|stdev|count|合计|合計):?"
)
_MAX_PREAMBLE = 500
_COLUMNS_SAMPLED = 200


def find_table(
    grid: Grid, header_row: int | None, decimal: str | None, expect: str | None
) -> Table:
    """Split a grid into names and data. `expect` is a name that the header should hold."""
    if len(grid.cells) < 2:
        raise ValueError("there are no rows of data.")
    cells, notes = grid.cells, list(grid.notes)
    header = _given_header(grid, header_row)
    start = 0 if header is None else header + 1
    if header_row is None and grid.header_row is None:
        header, start = _find_header(grid, expect)
        if above := start - (header is not None):
            notes.append(f"Skipped {above} {'row' if above == 1 else 'rows'} above the table.")
    stop = len(cells)
    if header is not None and start < stop - 1 and _is_units(cells[start], cells[start + 1]):
        notes.append(f"Skipped row {grid.rows[start]}, which holds units or no values.")
        start += 1
    while stop > start and (label := _footer_label(cells[start:stop])):
        stop -= 1
        notes.append(f"Skipped row {grid.rows[stop]} ({quote(label)}) below the data.")
    if start == stop:
        raise ValueError("there are no rows of data below the header.")

    body = cells[start:stop]
    if header is None:
        notes.append("There is no header, so the columns are named x0, x1 and so on.")
        names = [f"x{j}" for j in range(body.shape[1])]
    else:
        names = _names(grid, header, slice(start, stop))
    used = [j for j, name in enumerate(names) if name or (body[:, j] != "").any()]
    return Table(
        names=[names[j] for j in used],
        cells=body if len(used) == len(names) else body[:, used],
        places=[f"row {number}" for number in grid.rows[start:stop]],
        decimal=decimal or decimal_mark(body, grid.separator),
        notes=notes,
    )


def _given_header(grid: Grid, header_row: int | None) -> int | None:
    if grid.header_row is not None or not header_row:
        return grid.header_row
    if header_row not in grid.rows:
        raise ValueError(f"--header-row is {header_row}, but that row is empty.")
    return int(np.searchsorted(grid.rows, header_row))


def _numeric(cells: TextArray) -> BoolArray:
    return np.vectorize(looks_numeric, otypes=[bool])(cells[..., :_COLUMNS_SAMPLED])


def _find_header(grid: Grid, expect: str | None) -> tuple[int | None, int]:
    """The header's position, if there is one, and that of the row after it."""
    cells = grid.cells
    filled = (cells != "").sum(axis=1)
    usual = np.median(filled[len(filled) // 2 :])
    wide = np.flatnonzero(filled > 0.6 * usual)[:_MAX_PREAMBLE]
    sample = cells[np.linspace(len(cells) // 2, len(cells) - 1, 15).astype(int)]
    numeric_columns = _numeric(sample).mean(axis=0) > 0.5

    # Rows of text before the data may be the header. Export details may hold a number or two.
    candidates: list[int] = []
    for i in wide.tolist():
        share = _numeric(cells[i])[numeric_columns].mean() if numeric_columns.any() else 0
        if share > 0.5 and filled[i] >= usual - 1:
            break
        if share == 0 or (share <= 0.5 and not candidates):
            candidates.append(i)
    if expect is not None:
        for i in candidates or wide[:1].tolist():
            if fold(expect) in map(fold, cells[i].tolist()):
                return i, i + 1
    if not numeric_columns.any():  # a table of labels
        del candidates[1:]
    if candidates:
        # Names are distinct, unlike units, group headings and missing values.
        header = max(candidates, key=lambda i: sum(not is_missing(x) for x in set(cells[i, 1:])))
        return header, header + 1
    first = int(wide[0])
    if _numbers_are_names(grid, first, numeric_columns):
        return first, first + 1
    return None, first


def _numbers_are_names(grid: Grid, first: int, numeric_columns: BoolArray) -> bool:
    """Whether a first row of numbers is a header: positions, gene numbers, wavelengths."""
    block = grid.cells[first : first + 20, :_COLUMNS_SAMPLED]
    top = [cell for cell in block[0, numeric_columns] if looks_numeric(cell)]
    below = block[1:, numeric_columns]
    if len(set(top)) < len(top) or len(block) < 2:
        return False
    whole = all(cell.isdigit() for cell in top)
    if whole and not all(cell.lstrip("-").isdigit() for cell in below.flat):
        return True
    if whole and top == [str(j) for j in range(len(top))] and len(top) > 3:
        return True
    steps = np.diff([parse_cell(cell.replace(",", "."), ".") for cell in top])
    ordered = len(top) > 5 and ((steps > 0).all() or (steps < 0).all())
    if whole or ordered or not _numeric(block[0]).all():
        row = grid.rows[first]
        raise ValueError(
            f"row {row} could be a header or data. Pass --header-row {row} if it holds the names, "
            "or --header-row 0 if there is no header."
        )
    return False


def _is_units(row: TextArray, following: TextArray) -> bool:
    """Text over every column of numbers, and nothing that would name an observation."""
    numeric = _numeric(following)
    row = row[:_COLUMNS_SAMPLED]
    if numeric.sum() < 2 or _numeric(row).any():
        return False
    return all(is_missing(cell) or cell[0] in "([" for cell in row[~numeric])


def _footer_label(body: TextArray) -> str | None:
    """The text that marks the last row as a total or a footnote."""
    last = body[-1]
    filled = np.flatnonzero(last != "")
    label = str(last[filled[0]])
    if len(body) < 2 or looks_numeric(label) or (body[:-1, filled[0]] == label).any():
        return None
    is_footnote = len(filled) == 1 and (body[0] != "").sum() > 2
    return label if is_footnote or _SUMMARY.fullmatch(fold(label)) else None


def _names(grid: Grid, header: int, body: slice) -> list[str]:
    names = [clean(name) for name in grid.cells[header].tolist()]
    names = ["" if re.fullmatch(r"Unnamed: \d+", name) else name for name in names]
    if grid.separator is None:
        return names
    length, lengths = grid.lengths[header], grid.lengths[body]
    beyond = (grid.cells[body, length:] != "").any(axis=1)
    if beyond.all() and (lengths == length + 1).all():  # R writes no name over its row names
        return ["", *names[:-1]]
    if names[0] == "#" and (lengths == length - 1).all():  # numpy.savetxt comments its header out
        return [*names[1:], ""]
    names[0] = names[0].removeprefix("# ")
    # Some programs omit a row's trailing empty fields, but a column that no row reaches is a slip.
    named = max(j + 1 for j, name in enumerate(names) if name or j == 0)
    least = named if lengths.max() < named else min(named, int(np.median(lengths)))
    if (uneven := beyond | (lengths < least)).any():
        i = uneven.argmax()
        raise ValueError(
            f"row {grid.rows[body][i]} has {lengths[i]} fields, but the header in row "
            f"{grid.rows[header]} has {length}. Look for a missing or unquoted "
            f"{grid.separator!r} there."
        )
    return names
