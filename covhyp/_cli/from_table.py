"""A table, and the options that say what its columns are, as a sample."""

import re
from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext

import numpy as np
import pandas as pd

from covhyp._cli.sample import Record, Sample, blaming
from covhyp._tables.columns import covariate, variables
from covhyp._tables.labels import group_labels
from covhyp._tables.reader import Format, read_table, transpose
from covhyp._tables.table import Table
from covhyp._tables.text import fold, listing


def sample_from_table(content: bytes, args: Namespace, record: Record) -> tuple[Sample, list[str]]:
    """The sample, and the notes on how the table was read."""
    decimal = {"point": ".", "comma": ","}.get(args.decimal)
    form = Format(args.encoding, args.sep, decimal, args.sheet, args.header_row)
    labels_in_header = not (args.variables_in_rows or args.samples)
    table = read_table(content, form, expect=args.by if labels_in_header else None)
    ignore, keep = split_names(args.ignore, table.names), split_names(args.keep, table.names)
    if args.variables_in_rows:
        # A name may be that of a column (an annotation, a bad sample) or of a row (a variable).
        columns = [[j for name in names for j in _glob(table, name)] for names in (ignore, keep)]
        ignore, keep = ([n for n in names if not _glob(table, n)] for names in (ignore, keep))
        table = transpose(table, *columns)

    about = _sample_sheet(table, args, record) if args.samples else table
    with blaming(args.samples) if args.samples else nullcontext():
        rows, labels = choose_observations(about, args)
        sample, roles = describe(about.take(rows), labels, args)
    if args.samples:
        record.note(args.samples, about.notes)
        roles = [j for role in roles for j in table.matches(about.names[role])]
    skip = {*roles, *_columns(table, ignore)}
    frame = variables(table.take(rows), skip, set(_columns(table, keep)), args.drop_incomplete)
    sample.values, sample.names = frame.to_numpy(), list(frame.columns)
    return sample, table.notes


def split_names(given: Sequence[str], known: Sequence[str]) -> list[str]:
    """Names may be joined by commas, unless a name itself has one."""
    whole = {fold(name) for name in known if "," in name}
    parts = ([text] if fold(text) in whole else text.split(",") for text in given)
    return [name for names in parts for name in names if name.strip()]


def _glob(table: Table, name: str) -> list[int]:
    if (exact := table.matches(name)) or "*" not in name:
        return exact
    pattern = re.compile(".*".join(map(re.escape, fold(name).split("*"))))
    return [j for j, known in enumerate(table.names) if pattern.fullmatch(fold(known))]


def _columns(table: Table, names: Sequence[str]) -> list[int]:
    return [j for name in names for j in _glob(table, name) or [table.find(name)]]


def choose_observations(about: Table, args: Namespace) -> tuple[list[int], list[str | None] | None]:
    """The observations that --where and --groups leave, and their groups."""
    rows = np.arange(len(about.cells))
    for column, value in args.where:
        j = about.find(column)
        wanted = split_names([value], about.cells[:, j].tolist()) or [""]
        rows = rows[[label is not None for label in group_labels(about.take(rows), j, wanted)]]
    labels = None
    if args.by is not None:
        j = about.find(args.by)
        wanted = split_names(args.groups, about.cells[:, j].tolist())
        labels = group_labels(about.take(rows), j, wanted, args.drop_incomplete)
        if wanted:
            rows = rows[[label is not None for label in labels]]
            labels = [label for label in labels if label is not None]
    if len(rows) < len(about.cells):
        about.notes.append(f"Selected {len(rows):,} of {len(about.cells):,} observations.")
    return rows.tolist(), labels


def describe(
    about: Table, labels: list[str | None] | None, args: Namespace
) -> tuple[Sample, list[int]]:
    """A sample that lacks only its values, and the columns that were given a role."""
    columns = [about.find(name) for name in split_names(args.covariates, about.names)]
    covariates = pd.DataFrame(
        {fold(about.names[j]): covariate(about, j, args.drop_incomplete) for j in columns},
        index=range(len(about.cells)),
    )
    subjects = None
    if args.subjects is not None:
        subjects = [name or None for name in about.cells[:, about.find(args.subjects)].tolist()]
        if None in subjects and not args.drop_incomplete:
            place = about.locate(subjects.index(None), about.find(args.subjects))
            raise ValueError(f"{place}: the subject is missing.")
    named = [args.by, args.subjects, *(column for column, _ in args.where)]
    roles = columns + [about.find(name) for name in named if name is not None]
    return Sample(np.empty(0), None, covariates, labels, subjects), roles


def _sample_sheet(table: Table, args: Namespace, record: Record) -> Table:
    """The rows of the --samples file, in the order of the observations."""
    ids = table.observations or table.cells[:, 0].tolist()
    with record.reading(args.samples) as content:
        sheet = read_table(content, Format(args.encoding), expect=args.by)
        columns = [[fold(cell) for cell in column.tolist()] for column in sheet.cells.T]
        wanted = {fold(name) for name in ids}
        keys = max(columns, key=lambda column: len(wanted.intersection(column)))
        row_of = {key: i for i, key in enumerate(keys)}
        if absent := [name for name in ids if fold(name) not in row_of]:
            raise ValueError(f"there is no row for {listing(absent)}.")
        if repeated := {key for i, key in enumerate(keys) if row_of[key] != i} & wanted:
            raise ValueError(f"there are several rows for {listing(sorted(repeated))}.")
        return sheet.take([row_of[fold(name)] for name in ids])
