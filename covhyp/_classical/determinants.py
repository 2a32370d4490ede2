"""What the tests built on determinants and inverses share: their range, and their limits."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from covhyp._base.messages import listing
from covhyp._base.sample import Sample
from covhyp._core.types import FloatArray, IntArray

# A column with less of its variance than this left over by the others depends on them.
_DEPENDENT = 1e-12
# Stands for the log-determinant of a singular resample, which then beats any observed statistic.
_SINGULAR = -1e30
# Mardia's kurtosis is skewed: Gaussian data pass this about once in a hundred times.
CONVINCING_Z = 3.0


def scatter(centred: FloatArray) -> FloatArray:
    """The sums of products of rows (..., n, p)."""
    return centred.swapaxes(-1, -2) @ centred


def log_det(matrices: FloatArray) -> FloatArray:
    return np.maximum(np.linalg.slogdet(matrices).logabsdet, _SINGULAR)


def independent_columns(
    sample: Sample, test: str, instead: str, *, pooled: bool = False
) -> IntArray:
    """The columns on which each group's covariance matrix, or the `pooled` one, is invertible.

    Constant columns and copies of an earlier one, of which `fit` has warned, are left out.
    Any other singularity is an error that points to the tests named in `instead`.
    """
    kept = np.flatnonzero((sample.variances > 0).all(axis=0))
    n = sum(sample.sizes) - len(sample.sizes) + 1 if pooled else min(sample.sizes)
    if kept.size <= 2 * n:
        rows = np.concatenate(sample.centred)[:, kept]
        alike = np.abs(scatter(rows / np.linalg.norm(rows, axis=0))) > 1 - _DEPENDENT
        kept = kept[~np.triu(alike, k=1).any(axis=0)]
    if kept.size >= n:
        counted = "" if sample.classes is None else " in all" if pooled else " in each group"
        needed = kept.size + (len(sample.sizes) if pooled else 1)
        raise ValueError(
            f"With {kept.size:,} variables {test} needs at least {needed:,} rows{counted}, but "
            f"got n_samples={', '.join(map(str, sample.sizes))}. For more variables than rows, use "
            f"{instead}."
        )
    if kept.size < 2:
        raise ValueError(
            f"{test} needs at least 2 variables that are neither constant nor copies of each "
            f"other, but found {kept.size}."
        )
    blocks = [np.concatenate(sample.centred)] if pooled else sample.centred
    for group, block in enumerate(blocks):
        if (dependent := _dependent_columns(block[:, kept])).size:
            where = ""
            if sample.classes is not None and not pooled:
                where = f" of group {listing([sample.classes[group]])}"
            raise ValueError(
                f"{test} needs an invertible covariance matrix, but the columns "
                f"{listing(sample.names[kept[dependent]])}{where} are linear combinations of "
                f"the others. Drop them, or use {instead}."
            )
    return kept


def _dependent_columns(centred: FloatArray) -> IntArray:
    triangle, order = linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r", pivoting=True)
    return np.sort(order[np.square(triangle.diagonal()) < _DEPENDENT])


def whitened(centred: Sequence[FloatArray]) -> list[FloatArray]:
    """The groups in the coordinates where their scatter matrices sum to the identity."""
    basis = linalg.qr(np.concatenate(centred), mode="economic")[0]
    return np.split(basis, np.cumsum([len(block) for block in centred])[:-1])


def limit_concerns(centred: Sequence[FloatArray]) -> list[str]:
    """Why the chi-square limit of a likelihood ratio may be wrong for these groups."""
    n, p = min(map(len, centred)), centred[0].shape[1]
    # The first term that the correction factors leave out shifts the null by about p^3 / n^2.
    crowded = [f"{p} variables are too many for {n} rows"] if p**3 > 3 * n**2 else []
    return crowded + non_gaussian(centred)


def subject_concerns(sample: Sample, p: int) -> list[str]:
    """Why permuting subjects may be wrong: each group's mean is estimated from too few."""
    if sample.subjects is None:
        return []
    by_group = np.split(sample.subjects, np.cumsum(sample.sizes)[:-1])
    fewest = min(np.unique(subjects).size for subjects in by_group)
    return [f"a group has only {fewest} subjects for {p} variables"] * (fewest < 2 * p)


def non_gaussian(centred: Sequence[FloatArray]) -> list[str]:
    """A reason, if there is one, to doubt a calibration that takes the data to be Gaussian."""
    z = mardia(centred)
    return [f"the data are not Gaussian (Mardia's kurtosis has z = {z:.1f})"] * (
        abs(z) > CONVINCING_Z
    )


def mardia(centred: Sequence[FloatArray]) -> float:
    """Mardia's (1974) multivariate kurtosis as a z, with its exact Gaussian moments."""
    excess = variance = 0.0
    for block in centred:
        n, p = block.shape
        if n <= p + 1:  # every row is then equally far from the mean
            continue
        (basis,) = whitened([block])
        kurtosis = n * np.sum(np.square(np.vecdot(basis, basis)))
        excess += kurtosis - p * (p + 2) * (n - 1) / (n + 1)
        finite = (n - 3) * (n - p - 1) * (n - p + 1) / ((n + 1) ** 2 * (n + 3) * (n + 5))
        variance += 8 * p * (p + 2) * finite
    return float(excess / np.sqrt(variance)) if variance else 0.0
