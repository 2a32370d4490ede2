"""Measuring a test's size on the user's own data, by splitting one group at random."""

import numbers
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from covhyp._base.base import BaseCovTest
from covhyp._base.messages import listing
from covhyp._base.parameters import check_between, check_integer, check_jobs, check_seed
from covhyp._base.sample import stack_samples
from covhyp._base.tables import encode_labels, n_dimensions
from covhyp._core.engine import RandomState, Resampler, Streams, draw_seeds
from covhyp._core.types import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class CalibrationCheck:
    """What `check_calibration` found. Plot it with `covhyp.plotting.PValueDisplay`.

    Attributes
    ----------
    test : str
        The name of the test and of its calibration.
    alpha : float
        The test's level.
    sizes : tuple of int
        The rows in each part of a split; with subjects or blocks, roughly.
    size : float
        The share of splits in which the test rejected.
    confidence_interval : tuple of float
        Clopper and Pearson's interval for the size on these data.
    confidence_level : float
    false_support_rate : float or None
        The share of splits in which some pair was selected; None for a test without a support.
    warnings : dict
        Each kind of warning that the fits gave, and how many times.
    pvalues : ndarray of shape (n_splits,)
    """

    test: str
    alpha: float
    sizes: tuple[int, ...]
    size: float
    confidence_interval: tuple[float, float]
    confidence_level: float
    false_support_rate: float | None
    warnings: dict[str, int] = field(repr=False)
    pvalues: FloatArray = field(repr=False)

    def summary(self) -> str:
        """The result as text."""
        low, high = self.confidence_interval
        verdict = "the size is compatible with the level"
        if low > self.alpha:
            verdict = "the test rejects too often: its p-values are too small on these data"
        elif high < self.alpha:
            verdict = "the test is conservative: its p-values are safe, but it may lack power"
        lines = [
            f"Calibration check of {self.test}",
            "",
            f"data: {self.pvalues.size:,} random splits of one group into "
            f"n = {', '.join(map(str, self.sizes))}",
            f"size at level {self.alpha:g}: {self.size:.1%} "
            f"({100 * self.confidence_level:g}% confidence interval {low:.1%} to {high:.1%})",
        ]
        if self.false_support_rate is not None:
            lines.append(f"splits in which a pair was selected: {self.false_support_rate:.1%}")
        lines += [f"warned {count:,} times: {text}" for text, count in self.warnings.items()]
        return "\n".join([*lines, verdict])


def check_calibration(
    test: Any,
    X: Any,
    y: Any = None,
    *,
    label: Any = None,
    sizes: Sequence[int] | None = None,
    groups: Any = None,
    blocks: Any = None,
    n_splits: int = 200,
    confidence_level: float = 0.95,
    random_state: RandomState = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> CalibrationCheck:
    """Measure how often a test rejects on your data when there is nothing to find.

    One group is split at random many times, so that the parts differ by chance alone, and the
    test compares them. It should reject in a share `alpha` of the splits.

    Parameters
    ----------
    test : test that compares groups, or Pipeline that ends in one
        It is cloned for each split, with a new seed.
    X : array-like or data frame, with observations on the first axis
    y : array-like, optional
        Group labels or a second sample, as for `fit`. One group is then split in the proportions
        of all of them, since imbalance matters. Without `y`, all of `X` is split in halves.
    label : optional
        The group of `y` to split; by default the largest.
    sizes : sequence of int, optional
        The rows in each part, in place of those proportions. Some rows may be left over.
    groups : array-like, optional
        The subject of each row. Subjects are kept whole, and passed to `fit`.
    blocks : int or array-like, optional
        Rows to keep together without telling the test: runs of this many, or a label per row.
        Splitting single rows hides serial dependence and batch effects; this shows their harm.
    n_splits : int, default=200
    confidence_level : float, default=0.95
    random_state : int, Generator, RandomState or None, default=None
    n_jobs : int, default=None
        Workers for the splits. The result does not depend on it.
    verbose : int, default=0
        If not 0, show a progress bar on standard error.

    Returns
    -------
    CalibrationCheck

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import BoxMTest, check_calibration
    >>> X = np.random.default_rng(0).standard_t(4, size=(200, 5))
    >>> limit = BoxMTest(calibration="asymptotic", support=None)
    >>> check_calibration(limit, X, random_state=0).confidence_interval[0] > 0.05
    True
    """
    name, final = _final_test(test)
    final._check_parameters()
    check_integer("n_splits", n_splits, 1)
    check_between("confidence_level", confidence_level, 0, 1)
    check_seed(random_state)
    check_jobs(n_jobs)
    if y is not None and n_dimensions(y) > 1:
        X, y = stack_samples(X, y)
    X = X if hasattr(X, "shape") else np.asarray(X)
    rows, shares = _one_group(X.shape[0], y, label)
    sizes = _sizes(sizes, shares, rows.size)
    units = _units(X.shape[0], rows, groups, blocks, len(sizes))
    trial = _Trial(test, X, rows, units, sizes, None if groups is None else f"{name}groups")

    resampler = Resampler(draw_seeds(random_state, n_splits), n_jobs, verbose)
    # Should the workers be threads, this puts back the filters that they change.
    with warnings.catch_warnings(action="ignore"), closing(resampler.map(trial, 1)) as results:
        pvalues, selected, calibrations, messages = zip(*results, strict=True)
    rejections = int(np.count_nonzero(np.array(pvalues) <= final.alpha))
    interval = stats.binomtest(rejections, n_splits).proportion_ci(confidence_level)
    return CalibrationCheck(
        test=f"{type(final).__name__} ({', '.join(sorted(set(calibrations)))})",
        alpha=final.alpha,
        sizes=sizes,
        size=rejections / n_splits,
        confidence_interval=(float(interval.low), float(interval.high)),
        confidence_level=confidence_level,
        false_support_rate=None if selected[0] is None else float(np.mean(selected)),
        warnings=_by_kind([message for split in messages for message in split]),
        pvalues=np.array(pvalues),
    )


def _final_test(test: Any) -> tuple[str, BaseCovTest]:
    """The prefix of the test's parameters, and the test."""
    prefix = ""
    while isinstance(test, Pipeline):
        step, test = test.steps[-1]
        prefix += f"{step}__"
    if not isinstance(test, BaseCovTest):
        raise TypeError(
            "test must be an instance of a covhyp test, or a Pipeline that ends in one; "
            f"got {test!r}."
        )
    if not test._compares_groups:
        raise ValueError(
            f"{type(test).__name__} tests one sample, and splitting the rows does not make its "
            "null hypothesis true. Only tests that compare groups can be checked this way."
        )
    return prefix, test


def _one_group(n_rows: int, y: Any, label: Any) -> tuple[IntArray, FloatArray]:
    """The rows to split, and the share of them that each part is to get."""
    if y is None:
        if label is not None:
            raise ValueError("label names a group of y, but y is None.")
        return np.arange(n_rows), np.full(2, 0.5)
    classes, codes = encode_labels(y, n_rows, "y")
    if classes.size < 2:
        raise ValueError("y holds fewer than two groups. To split all of X, leave y as None.")
    if label is not None and label not in classes.tolist():
        raise ValueError(f"label must be one of {listing(classes)}; got {label!r}.")
    counts = np.bincount(codes[codes >= 0])
    chosen = counts.argmax() if label is None else classes.tolist().index(label)
    return np.flatnonzero(codes == chosen), counts / counts.sum()


def _sizes(given: Sequence[int] | None, shares: FloatArray, n_rows: int) -> tuple[int, ...]:
    if given is None:
        given = np.diff(np.rint(np.r_[0, np.cumsum(shares)] * n_rows)).astype(int).tolist()
        if min(given) < 2:
            raise ValueError(
                f"The {n_rows} rows cannot be split into {len(given)} parts in the proportions of "
                "the groups. Give sizes=."
            )
    if np.ndim(given) != 1 or len(given) < 2:
        raise ValueError(f"sizes must hold two or more numbers of rows; got {given!r}.")
    for size in given:
        check_integer("Each of sizes", size, 2)
    if sum(given) > n_rows:
        raise ValueError(f"sizes add up to {sum(given)}, but the group has {n_rows} rows.")
    return tuple(map(int, given))


def _units(n_rows: int, rows: IntArray, groups: Any, blocks: Any, n_parts: int) -> IntArray:
    """For each of `rows`, the code of the unit that it moves with."""
    if groups is not None and blocks is not None:
        raise ValueError("Give groups or blocks, not both.")
    name, labels = ("blocks", blocks) if groups is None else ("groups", groups)
    if labels is None:
        return np.arange(rows.size)
    if isinstance(blocks, numbers.Number):
        check_integer("blocks", blocks, 1)
        codes = np.arange(rows.size) // labels
    elif ((codes := encode_labels(labels, n_rows, name)[1][rows]) < 0).any():
        raise ValueError(f"{name} contains NaN or None. Label those rows, or drop them.")
    distinct, codes = np.unique(codes, return_inverse=True)
    if distinct.size < 2 * n_parts:
        raise ValueError(
            f"{name} leaves {distinct.size} units to split into {n_parts} parts; at least "
            f"{2 * n_parts} are needed."
        )
    return codes


@dataclass(frozen=True)
class _Trial:
    """One random split: its p-value, whether a pair was selected, the calibration, the warnings."""

    test: Any
    X: Any
    rows: IntArray
    units: IntArray
    sizes: tuple[int, ...]
    groups_keyword: str | None

    def __call__(self, streams: Streams) -> tuple[float, bool | None, str, list[str]]:
        (rng,) = streams
        parts = self._parts(rng)
        used = parts < len(self.sizes)
        rows = self.rows[used]
        test = clone(self.test)
        seeded = [key for key in test.get_params() if key.rpartition("__")[2] == "random_state"]
        test.set_params(**{key: int(rng.integers(2**32)) for key in seeded})
        subjects = {} if self.groups_keyword is None else {self.groups_keyword: self.units[used]}
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                test.fit(getattr(self.X, "iloc", self.X)[rows], parts[used], **subjects)
        except ValueError as error:
            error.add_note(f"This was in a random split of one group into {self.sizes} rows.")
            raise
        final = _final_test(test)[1]
        selected = len(final.edges_) > 0 if hasattr(final, "edges_") else None
        return final.pvalue_, selected, final.calibration_, [str(item.message) for item in caught]

    def _parts(self, rng: np.random.Generator) -> IntArray:
        """Line the units up at random, and cut the line; a unit goes where its middle falls."""
        counts = np.bincount(self.units)
        order = rng.permutation(counts.size)
        middles = np.cumsum(counts[order]) - counts[order] / 2
        return np.searchsorted(np.cumsum(self.sizes), middles)[np.argsort(order)][self.units]


def _by_kind(messages: list[str]) -> dict[str, int]:
    """Count messages that differ only in their figures as one, the commonest first."""
    kinds = [re.sub(r"-?\d[\d.,]*", "", message) for message in sorted(messages)]
    example = dict(zip(kinds, sorted(messages), strict=True))
    return {example[kind]: count for kind, count in Counter(kinds).most_common()}
