"""Everything that the options name, read and joined into one sample."""

from argparse import Namespace
from collections import Counter
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_breast_cancer

from covhyp._cli.from_arrays import holds_arrays, sample_from_arrays
from covhyp._cli.from_table import sample_from_table
from covhyp._cli.sample import Record, Sample
from covhyp._tables.columns import variables
from covhyp._tables.labels import merge_spellings
from covhyp._tables.reader import Format, read_table
from covhyp._tables.text import clean, fold, listing, quote


def demo_sample() -> tuple[Sample, pd.Series]:
    """The breast cancer data, and the kind of each measurement."""
    data = load_breast_cancer()
    names, labels = data.feature_names.tolist(), data.target_names[data.target].tolist()
    kinds = pd.Series(np.repeat(["mean", "standard error", "worst"], 10), index=names)
    return Sample(data.data, names, pd.DataFrame(), labels), kinds


def read_sample(args: Namespace, record: Record) -> Sample:
    """The observations to test."""
    if args.command == "compare":
        if len(args.files) == 1 and args.by is None:
            raise ValueError("say which column holds the groups with --by, or give two files.")
        if len(args.files) > 1 and (args.by is not None or args.groups):
            raise ValueError("each of several files is one group, so leave out --by and --groups.")
        if args.by is not None and fold(args.by) == fold(args.subjects or ""):
            raise ValueError("--subjects must name another column than --by.")
    samples = [_read_file(path, args, record) for path in args.files]
    sample = samples[0] if len(samples) == 1 else _join(samples, args.files)
    if args.drop_incomplete:
        sample = _complete(sample, record)
    if args.by is not None:
        _check_groups(sample, args.by)
    return sample if args.top is None else _most_variable(sample, args.top, record)


def _read_file(path: Path, args: Namespace, record: Record) -> Sample:
    with record.reading(path) as content:
        if holds_arrays(content):
            sample, notes = sample_from_arrays(content, args)
        elif args.array or args.axis or args.names:
            raise ValueError("--array, --axis and --names apply to .npz files, not to tables.")
        else:
            sample, notes = sample_from_table(content, args, record)
    record.note(path, notes)
    return sample


def _join(samples: list[Sample], paths: list[Path]) -> Sample:
    """Stack the files as groups, with their variables in the order of the first."""
    groups = [
        clean(path.name.removesuffix(".gz").rpartition(".")[0] or path.name) for path in paths
    ]
    if len(set(groups)) < len(groups):
        groups = [clean(str(path)) for path in paths]
    if len(set(groups)) < len(groups):
        raise ValueError("the same file is given twice.")
    first = samples[0]
    blocks = [_aligned(s, first, path, paths[0]) for s, path in zip(samples, paths, strict=True)]
    return Sample(
        np.concatenate(blocks),
        first.names,
        pd.concat([sample.covariates for sample in samples], ignore_index=True),
        [group for group, block in zip(groups, blocks, strict=True) for _ in block],
        first.subjects and [name for sample in samples for name in sample.subjects or ()],
    )


def _aligned(sample: Sample, first: Sample, path: Path, first_path: Path) -> np.ndarray:
    if sample.values.ndim == first.values.ndim == 2 and sample.names and first.names:
        order = _positions(first.names, sample.names)
        lacking = [name for name, j in zip(first.names, order, strict=True) if j is None]
        extra = [sample.names[j] for j in sorted(set(range(len(sample.names))) - set(order))]
        if lacking or extra:
            sides = ((first_path, lacking), (path, extra))
            found = "; ".join(f"only {side} has {listing(names)}" for side, names in sides if names)
            raise ValueError(f"the files have different variables: {found}.")
        return sample.values[:, np.array(order)]
    if sample.values.shape[1:] != first.values.shape[1:]:
        raise ValueError(
            f"an observation has the shape {first.values.shape[1:]} in {first_path} "
            f"and {sample.values.shape[1:]} in {path}."
        )
    if sample.names != first.names:
        raise ValueError(f"{first_path} and {path} do not have the same names in the same order.")
    return sample.values


def _positions(names: list[str], among: list[str]) -> list[int | None]:
    """Where each name is, in another letter case if need be and if that is unambiguous."""
    exact = {name: j for j, name in enumerate(among)}
    spellings = Counter(map(fold, {*names})) | Counter(map(fold, {*among}))
    folded = {fold(name): j for name, j in exact.items() if spellings[fold(name)] == 1}
    return [exact.get(name, folded.get(fold(name))) for name in names]


def _complete(sample: Sample, record: Record) -> Sample:
    keep = ~np.isnan(sample.values).reshape(len(sample.values), -1).any(axis=1)
    keep &= sample.covariates.notna().all(axis=1).to_numpy()
    for column in filter(None, (sample.labels, sample.subjects)):
        keep &= np.array([value is not None for value in column])
    if not keep.any():
        raise ValueError("every observation has a missing value. Leave columns out with --ignore.")
    if not keep.all():
        record.notes.append(
            f"Left out {(~keep).sum():,} of {keep.size:,} observations (incomplete)."
        )
    return replace(
        sample,
        values=sample.values[keep],
        covariates=sample.covariates[keep].reset_index(drop=True),
        labels=sample.labels and list(compress(sample.labels, keep)),
        subjects=sample.subjects and list(compress(sample.subjects, keep)),
    )


def _check_groups(sample: Sample, column: str) -> None:
    sizes = Counter(sample.labels)
    if len(sizes) < 2:
        raise ValueError(
            f"{quote(column)} has one group, {listing(sizes)}; a comparison needs two."
        )
    if alone := [label for label, size in sizes.items() if size == 1]:
        raise ValueError(
            f"{quote(column)} has only one observation of {listing(alone)}. Correct the label, "
            "or name the groups to compare with --groups."
        )


def _most_variable(sample: Sample, count: int, record: Record) -> Sample:
    if sample.values.ndim == 3:
        raise ValueError("--top applies to tables, not to matrix-valued observations.")
    n_variables = sample.values.shape[1]
    if count >= n_variables:
        return sample
    # The choice ignores the labels, which is what keeps the p-value valid.
    chosen = np.sort(np.argsort(-sample.values.var(axis=0), kind="stable")[:count])
    record.notes.append(f"Kept the {count:,} of {n_variables:,} variables with the most variance.")
    names = sample.names or [f"x{j}" for j in range(n_variables)]
    return replace(sample, values=sample.values[:, chosen], names=[names[j] for j in chosen])


def read_variable_groups(args: Namespace, sample: Sample, record: Record) -> pd.Series:
    """The group of each variable that the --variable-groups file mentions."""
    if (names := sample.names) is None:
        raise ValueError("--variable-groups needs named variables. Pass --names.")
    with record.reading(args.variable_groups) as content:
        table = read_table(content, Format(args.encoding))
        if len(table.names) < 2:
            raise ValueError("expected two columns: a variable's name, then its group.")
        # The header joins the rows, in case the file has none.
        rows = [table.names[:2], *table.cells[:, :2].tolist()]
        groups = dict(reversed([(clean(name), group) for name, group in rows if group]))
        listed = list(groups)
        found = zip(names, _positions(names, listed), strict=True)
        known = {name: groups[listed[j]] for name, j in found if j is not None}
        if not known:
            raise ValueError("its first column names none of the variables.")
    if absent := [name for name in names if name not in known]:
        table.notes.append(f"Gives no group for {listing(absent)}.")
    labels = merge_spellings(list(known.values()), table.notes)
    record.note(args.variable_groups, table.notes)
    return pd.Series(labels, index=list(known))


def read_target(args: Namespace, record: Record) -> pd.DataFrame:
    """The matrix of --structure fixed, whose rows are in the order of its columns."""
    with record.reading(args.target) as content:
        matrix = variables(read_table(content, Format(args.encoding)))
        if len(matrix) != matrix.shape[1]:
            raise ValueError(f"expected a square matrix, not one of shape {matrix.shape}.")
    return matrix.set_axis(matrix.columns)
