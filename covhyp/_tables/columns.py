"""Deciding which columns are variables, and reading their values."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection

import numpy as np
import pandas as pd

from covhyp._core.types import FloatArray
from covhyp._tables.labels import merge_spellings
from covhyp._tables.numbers import is_missing, looks_numeric, parse_column
from covhyp._tables.table import Table
from covhyp._tables.text import fold, listing, quote

_IDENTIFIER = re.compile(
    r"(.*[ _.-])?id|id[ _.-].*|(sample|subject|patient|participant|record|gene|probe|entrez)"
    r"[ _.-]?(id|no\.?|nr\.?|number)?"
)
_DATE = re.compile(r"(.*[ _.-])?(date|datum|fecha|datetime|timestamp)|date[ _.-].*")
# These also name measurements (a reaction time, a price index), so their values must be in order.
_SEQUENCE = re.compile(r"index|row|obs|no\.?|nr\.?|#|time|day|week|month|year")


def why_not_a_variable(table: Table, j: int, values: FloatArray) -> str | None:
    """What a column holds, if not measurements."""
    name, folded = table.names[j], fold(table.names[j])
    if (j == 0 and not name) or (not name and _counts_rows(values)):
        return "an unnamed index"
    numbers = values[~np.isnan(values)]
    if len(numbers) < len(values):
        filled = [cell for cell in table.cells[:, j].tolist() if not is_missing(cell)]
        if not filled:
            return "empty"
        # A few numbers among text are codes. More are measurements with bad cells: an error.
        if sum(map(looks_numeric, filled)) < 0.1 * len(filled) and (numbers % 1 == 0).all():
            return "dates" if _DATE.fullmatch(folded) else "text"
    if _DATE.fullmatch(folded):
        return "dates"
    if (numbers % 1 != 0).any():
        return None
    if _IDENTIFIER.fullmatch(folded) or re.search("[a-z]I[dD]$", name):
        return "identifiers"
    in_order = (np.diff(numbers) < 0).sum() <= len(numbers) // 10
    if _counts_rows(values) or (_SEQUENCE.fullmatch(folded) and in_order):
        return "a running number"
    return None


def _counts_rows(values: FloatArray) -> bool:
    return len(values) > 7 and bool((np.diff(values) == 1).all())


def note_left_out(table: Table, reasons: dict[int, str]) -> None:
    """Say which columns were not taken as variables."""
    names = defaultdict(list)
    for j, reason in reasons.items():
        names[reason].append(table.names[j] or f"{table.kind} {j + 1}")
    for reason, left_out in names.items():
        table.notes.append(f"Left out {listing(left_out)} ({reason}).")


def variables(
    table: Table,
    skip: Collection[int] = (),
    keep: Collection[int] = (),
    allow_missing: bool = False,
) -> pd.DataFrame:
    """The columns of measurements. `skip` are never among them, and `keep` always are."""
    columns, reasons = {}, {}
    for j in sorted(set(range(len(table.names))).difference(skip)):
        values = parse_column(table.cells[:, j], table.decimal)
        if j not in keep and (reason := why_not_a_variable(table, j, values)):
            reasons[j] = reason
        else:
            _check_cells(table, j, values, allow_missing)
            columns[j] = values
    if len(columns) < 2:
        raise ValueError(
            f"a test needs at least 2 {table.kind}s of numbers, and there "
            f"{'is 1' if columns else 'are none'} among {listing(filter(None, table.names))}."
        )
    note_left_out(table, reasons)
    data = np.column_stack(list(columns.values()))
    _refuse_totals(table, data)
    names = [table.names[j] or f"{table.kind} {j + 1}" for j in columns]
    whole = [
        name for name, is_whole in zip(names, (data % 1 == 0).all(axis=0), strict=True) if is_whole
    ]
    if 0 < len(whole) <= len(names) / 5:
        table.notes.append(
            f"Took {listing(whole)} (whole numbers, unlike the rest) among the variables. "
            "If that is a code or a covariate, name it in --ignore or --covariates."
        )
    return pd.DataFrame(data, columns=_number_repeats(names, table.notes))


def covariate(table: Table, j: int, allow_missing: bool = False) -> pd.Series:
    """A column as numbers if it holds numbers, and otherwise as categories."""
    values = parse_column(table.cells[:, j], table.decimal)
    cells = table.cells[:, j].tolist()
    if 2 * sum(map(looks_numeric, cells)) > sum(not is_missing(cell) for cell in cells):
        _check_cells(table, j, values, allow_missing)
        return pd.Series(values, name=table.names[j])
    missing = np.array([is_missing(cell) for cell in cells])
    _check_cells(table, j, np.where(missing, np.nan, 0.0), allow_missing)
    return pd.Series(merge_spellings(cells, table.notes), name=table.names[j]).mask(missing)


def _check_cells(table: Table, j: int, values: FloatArray, allow_missing: bool) -> None:
    for i in np.flatnonzero(np.isnan(values)).tolist():
        cell, place = table.cells[i, j], table.locate(i, j)
        ignore = f"leave the {table.kind} out with --ignore"
        if not is_missing(cell):
            problem = (
                "is not written like the other numbers (check its decimal mark and unit)"
                if looks_numeric(cell)
                else "is not a finite number"
            )
            raise ValueError(f"{place}: {quote(cell)} {problem}. Correct it, or {ignore}.")
        if not allow_missing:
            raise ValueError(
                f"{place}: the value is missing{f' ({quote(cell)})' if cell else ''}. Fill it in, "
                f"{ignore}, or pass --drop-incomplete to leave out such observations."
            )


def _refuse_totals(table: Table, data: FloatArray) -> None:
    """An unlabelled total would pass for one wild observation."""
    if len(data) > 4 and data[-1].any() and np.allclose(data[:-1].sum(axis=0), data[-1], 1e-4, 0):
        raise ValueError(f"{table.places[-1]} is the total of the others. Delete it.")


def _number_repeats(names: list[str], notes: list[str]) -> list[str]:
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if not repeated:
        return names
    notes.append(f"Repeated names were numbered (2), (3) and so on: {listing(repeated)}.")
    taken, copies, unique = set(names), Counter[str](), []
    for name in names:
        copies[name] += 1
        while copies[name] > 1 and f"{name} ({copies[name]})" in taken:
            copies[name] += 1
        unique.append(name if copies[name] == 1 else f"{name} ({copies[name]})")
    return unique
