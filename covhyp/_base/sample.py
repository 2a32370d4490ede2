"""Validated data, split into groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from covhyp._base.messages import listing, warn
from covhyp._base.spent import spent_rows
from covhyp._base.tables import (
    Names,
    Table,
    align,
    complete_rows,
    encode_labels,
    n_dimensions,
    read_table,
)
from covhyp._core.types import BoolArray, FloatArray, IntArray
from covhyp.exceptions import CalibrationWarning, DataWarning

_ROUNDING = 8 * np.finfo(np.float64).eps


@dataclass(frozen=True)
class Sample:
    """Each group's observations in their original order. One-sample tests have one group."""

    blocks: tuple[FloatArray, ...]  # may be the user's own arrays: never write to them
    columns: Names | None = None
    classes: NDArray[Any] | None = None
    subjects: IntArray | None = None  # a code per row, group after group
    n_omitted: int = 0
    n_spent: int = 0  # rows left out because `Residualizer` used them up

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(len(block) for block in self.blocks)

    @property
    def n_features(self) -> int:
        return self.blocks[0].shape[1]

    @property
    def names(self) -> Names:
        return Table(self.blocks[0], self.columns).names

    @cached_property
    def _moments(self) -> list[tuple[FloatArray, FloatArray]]:
        return [_centre(block) for block in self.blocks]

    @property
    def centred(self) -> list[FloatArray]:
        """Each group less its mean. A column that is constant in a group is exactly 0 there."""
        return [centred for centred, _ in self._moments]

    @property
    def variances(self) -> FloatArray:
        """Each group's unbiased variances, (groups, p)."""
        return np.array([variance for _, variance in self._moments])

    @cached_property
    def scale(self) -> FloatArray:
        """The pooled standard deviations; 0 for a column that is constant in every group."""
        return np.sqrt(np.average(self.variances, axis=0, weights=np.array(self.sizes) - 1))


def _centre(block: FloatArray) -> tuple[FloatArray, FloatArray]:
    # Taking the first row away first leaves exact zeros for constants, whatever their size.
    centred = block - block[0]
    centred -= np.tensordot(np.full(len(block), 1 / len(block)), centred, axes=1)
    variance = np.einsum("i...,i...->...", centred, centred) / (len(block) - 1)
    rounding = np.sqrt(variance) <= _ROUNDING * np.abs(block[0])
    if rounding.any():
        centred[:, rounding] = variance[rounding] = 0
    if not (variance < 1e140).all() or (variance[variance > 0] < 1e-140).any():
        raise ValueError(
            "Some columns vary by more than 1e70 or less than 1e-70, so their fourth powers "
            "cannot be represented. Change their units."
        )
    return centred, variance


def read_one_sample(X: Any, y: Any, subjects: Any, nan_policy: str, *, ndim: int = 2) -> Sample:
    """One group. Labels are ignored, as by scikit-learn's unsupervised estimators."""
    table = read_table(X, "X", ndim)
    if y is not None and n_dimensions(y) == ndim and np.shape(y)[1] > 1:
        raise ValueError(
            "This test takes one sample, but got a second. To compare two, use "
            "AdaptiveCovarianceTest, CorrelationEqualityTest or MatrixCorrelationTest."
        )
    keep = complete_rows(table, "X", nan_policy)
    return _assemble([table.values], [keep], table.columns, None, subjects, None, nan_policy)


def read_groups(X: Any, y: Any, subjects: Any, nan_policy: str, *, ndim: int = 2) -> Sample:
    """Two or more groups: `y` is a label per row, or a second sample."""
    if y is None:
        raise ValueError(
            "This test requires y to be passed, but the target y is None: give group labels, "
            "fit(X, labels), or a second sample, fit(X, Y)."
        )
    first = read_table(X, "X", ndim)
    keep = complete_rows(first, "X", nan_policy)
    if n_dimensions(y) > 1:
        second = align(read_table(y, "Y", ndim), first, "Y")
        keeps = [keep, complete_rows(second, "Y", nan_policy)]
        columns = first.columns if first.columns is not None else second.columns
        blocks = [first.values, second.values]
        return _assemble(blocks, keeps, columns, np.arange(2), subjects, None, nan_policy)

    classes, codes = encode_labels(y, len(first.values), "y")
    require_labels(codes, "y", nan_policy)
    if classes.size < 2:
        raise ValueError(
            f"y holds one class only, {listing(classes)} (n_samples={codes.size}); comparing "
            "needs at least two groups. In cross-validation, use cv=StratifiedKFold() so that "
            "every fold has every group."
        )
    order = np.argsort(codes, kind="stable")
    members = np.split(order, np.searchsorted(codes[order], np.arange(classes.size)))[1:]
    blocks = [first.values[rows] for rows in members]
    keeps = [None if keep is None else keep[rows] for rows in members]
    return _assemble(blocks, keeps, first.columns, classes, subjects, codes, nan_policy)


def require_labels(codes: IntArray, label: str, nan_policy: str) -> None:
    if nan_policy == "raise" and (missing := np.flatnonzero(codes < 0)).size:
        raise ValueError(
            f"{label} contains NaN or None, in the rows {listing(missing)}. Label those rows, or "
            "drop them with nan_policy='omit'."
        )


def _assemble(
    blocks: Sequence[FloatArray],
    keeps: Sequence[BoolArray | None],
    columns: Names | None,
    classes: NDArray[Any] | None,
    subjects: Any,
    codes: IntArray | None,
    nan_policy: str,
) -> Sample:
    sizes = [len(block) for block in blocks]
    n_rows = sum(sizes) if codes is None else codes.size
    keep = np.concatenate(
        [np.ones(size, bool) if k is None else k for size, k in zip(sizes, keeps, strict=True)]
    )
    if subjects is not None:
        subjects = encode_labels(subjects, n_rows, "groups")[1]
        require_labels(subjects, "groups", nan_policy)
        if codes is not None:
            subjects = subjects[np.argsort(codes, kind="stable")[n_rows - keep.size :]]
        keep &= subjects >= 0
        subjects = subjects[keep]
    if n_omitted := n_rows - int(keep.sum()):
        blocks = _keep_rows(blocks, keep)
        warn(f"Left out {n_omitted:,} of {n_rows:,} rows with missing values.", DataWarning)
    spent = spent_rows(blocks)
    if spent.any():
        if subjects is not None:
            _check_spent_subjects(subjects, [len(block) for block in blocks], spent)
        blocks = _keep_rows(blocks, ~spent)
        subjects = None if subjects is None else subjects[~spent]
    return Sample(tuple(blocks), columns, classes, subjects, n_omitted, int(spent.sum()))


def _check_spent_subjects(subjects: IntArray, sizes: list[int], spent: BoolArray) -> None:
    cells = subjects * len(sizes) + np.repeat(np.arange(len(sizes)), sizes)
    if np.isin(cells[spent], cells[~spent]).any():
        warn(
            "Residualizer took these rows as independent, which can make the p-value far too "
            "small. Give it groups= as well.",
            CalibrationWarning,
        )


def _keep_rows(blocks: Sequence[FloatArray], keep: BoolArray) -> list[FloatArray]:
    parts = np.split(keep, np.cumsum([len(block) for block in blocks])[:-1])
    return [block[part] for block, part in zip(blocks, parts, strict=True)]


def require_rows(sample: Sample, least: int, test: str) -> None:
    small = np.flatnonzero(np.array(sample.sizes) < least)
    if small.size == 0:
        return
    if sample.classes is None:
        raise ValueError(
            f"{test} needs at least {least} rows, but got n_samples={sample.sizes[0]}."
        )
    found = ", ".join(f"{str(sample.classes[g])!r} has {sample.sizes[g]}" for g in small[:5])
    remedy = "Drop or merge small groups; in cross-validation, use StratifiedKFold with few splits."
    if small.size > 5:
        remedy = f"{small.size:,} groups are too small: y must hold group labels, not measurements."
    raise ValueError(
        f"{test} needs at least {least} rows in each group, but group {found}. {remedy}"
    )


def stack_samples(*samples: Any, labels: Sequence[Any] | None = None) -> tuple[Any, NDArray[Any]]:
    """Join samples into one table and a label per row: the form for pipelines.

    Parameters
    ----------
    *samples : arrays or data frames
        Two or more samples of the same variables. Frames are aligned by column name.
    labels : sequence, optional
        A label for each sample; by default 0, 1, ...

    Returns
    -------
    X : ndarray, or pandas.DataFrame if the samples have column names
    y : ndarray

    Examples
    --------
    >>> from covhyp import stack_samples
    >>> X, y = stack_samples([[1, 2], [3, 4]], [[5, 6]])
    >>> X.shape, y.tolist()
    ((3, 2), [0, 0, 1])
    """
    if len(samples) < 2:
        raise ValueError(f"stack_samples needs at least two samples, but got {len(samples)}.")
    if labels is not None and not len(set(labels)) == len(labels) == len(samples):
        raise ValueError(f"labels must hold {len(samples)} different labels, one per sample.")
    ndim = max(2, n_dimensions(samples[0]))
    titles = [f"sample {number}" for number in range(1, len(samples) + 1)]
    tables = [read_table(data, title, ndim) for data, title in zip(samples, titles, strict=True)]
    lead = next((i for i, table in enumerate(tables) if table.columns is not None), 0)
    blocks = [
        align(table, tables[lead], title, titles[lead]).values
        for table, title in zip(tables, titles, strict=True)
    ]
    if len({block.shape[1:] for block in blocks}) > 1:
        raise ValueError("The observations differ in shape. Pass them to fit(X, Y) unstacked.")
    X, columns = np.concatenate(blocks), tables[lead].columns
    y = np.repeat(np.arange(len(blocks)) if labels is None else labels, [len(b) for b in blocks])
    return (X if columns is None else pd.DataFrame(X, columns=list(columns))), y
