"""From a file's content to a table with one observation per row."""

from collections.abc import Collection
from dataclasses import dataclass

from covhyp._tables.columns import note_left_out, why_not_a_variable
from covhyp._tables.delimited import read_delimited
from covhyp._tables.files import archive_members
from covhyp._tables.grid import Grid
from covhyp._tables.layout import find_table
from covhyp._tables.numbers import parse_column
from covhyp._tables.parquet import read_parquet
from covhyp._tables.table import Table
from covhyp._tables.text import clean
from covhyp._tables.workbook import read_workbook


@dataclass(frozen=True)
class Format:
    """What the user says about a file; None is found from the file itself."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_row: int | None = None


def read_table(content: bytes, form: Format | None = None, expect: str | None = None) -> Table:
    """Read any supported format. `expect` is a name that helps to find the header."""
    form = form or Format()
    return find_table(_read_grid(content, form), form.header_row, form.decimal, expect)


def _read_grid(content: bytes, form: Format) -> Grid:
    # The content decides, because extensions often lie: many an .xls file is text.
    if content.startswith(b"PAR1\x15") or content.endswith(b"\0PAR1"):
        return read_parquet(content)
    if content.startswith(b"PK\x03\x04"):
        if any(name.startswith("xl/") for name in archive_members(content)):
            return read_workbook(content, form.sheet)
        raise ValueError("this is a zip archive or an .ods file. Unpack it, or save it as .xlsx.")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old (.xls) or encrypted workbook. Save it as .xlsx or CSV.")
    return read_delimited(content, form.encoding, form.separator)


def transpose(table: Table, skip: Collection[int] = (), keep: Collection[int] = ()) -> Table:
    """Turn a table that has a row per variable, named by its first column of text or ids."""
    reasons = {}
    for j in set(range(len(table.names))).difference(skip, keep):
        values = parse_column(table.cells[:, j], table.decimal)
        if reason := why_not_a_variable(table, j, values):
            reasons[j] = reason
    text = [j for j, reason in reasons.items() if reason == "text"]
    first_cell = table.cells[-1, 0]
    has_row_names = 0 in reasons and not first_cell.isdigit()
    label = 0 if has_row_names else min(text or reasons, default=None)
    samples = [j for j in range(len(table.names)) if j not in reasons and j not in skip]
    note_left_out(table, {j: reasons[j] for j in sorted(reasons) if j != label})
    names = (
        [f"x{i}" for i in range(len(table.cells))]
        if label is None
        else [clean(name) for name in table.cells[:, label].tolist()]
    )
    return Table(
        names=names,
        cells=table.cells[:, samples].T,
        places=[f"column '{table.names[j] or j + 1}'" for j in samples],
        decimal=table.decimal,
        notes=table.notes,
        variable_places=table.places,
        observations=[table.names[j] for j in samples],
    )
