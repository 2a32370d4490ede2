"""Regression residuals that behave as an independent sample.

Ordinary residuals are correlated across rows. With many variables that correlation dwarfs the
noise in the rows' inner products, so a test that takes rows as independent rejects nearly always.
"""

import numpy as np
from scipy import linalg

from covhyp._core.products import reciprocal
from covhyp._core.types import FloatArray, IntArray

# Designs have columns of order 1, so a singular value under this is rounding.
_RANK_TOLERANCE = 1e-8
_REWEIGHTINGS = 3
_LEAST_ROW_VARIANCE = 1e-3


def centre(values: FloatArray) -> FloatArray:
    """Each column less its mean; exact zeros for a constant column."""
    shifted = values - values[0]
    return shifted - shifted.mean(axis=0)


def column_space(design: FloatArray) -> FloatArray:
    """An orthonormal basis of the centred `design`."""
    vectors, values, _ = np.linalg.svd(centre(design), full_matrices=False)
    return vectors[:, values > _RANK_TOLERANCE]


def slopes(design: FloatArray, values: FloatArray) -> FloatArray:
    """Least squares on centred arrays; of several solutions, the shortest."""
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    inverse = reciprocal(singular * (singular > _RANK_TOLERANCE))
    return (right.T * inverse) @ (left.T @ values)


def rows_to_spend(basis: FloatArray) -> IntArray:
    """A row per column: those of highest leverage, which say least about the errors."""
    if basis.shape[1] == 0:
        return np.empty(0, dtype=np.intp)
    return linalg.qr(basis.T, pivoting=True, mode="r")[1][: basis.shape[1]]


def independent_residuals(values: FloatArray, basis: FloatArray, spent: IntArray) -> FloatArray:
    """Centred residuals on an intercept and the k columns of `basis`.

    The `spent` rows are zero. The others are distributed as a centred sample of n - k errors,
    exactly so for Gaussian errors of known row variances. They come from the smallest rotation
    that takes the design onto the spent rows, as in Theil's (1965) BLUS residuals.
    """
    n, k = basis.shape
    values = centre(values)
    if k == 0:
        return values
    design = np.column_stack([np.ones(n), basis])
    ordinary = values - basis @ (basis.T @ values)
    explained = np.abs(ordinary).max(axis=0) <= 1e-12 * np.abs(values).max(axis=0)
    ordinary[:, explained] = 0
    scale = row_scales(ordinary, design)[:, None]

    residuals, source = _weighted_residuals(ordinary, design, scale)
    axes = np.zeros((n, k))
    axes[spent, np.arange(k)] = 1
    target = np.linalg.qr(np.hstack([1 / scale, axes]))[0]
    left, cosines, right = np.linalg.svd(source.T @ target)
    source, target = source @ left, target @ right.T
    residuals -= (source + target) / (1 + cosines) @ (target.T @ residuals)
    residuals *= scale
    residuals -= residuals.sum(axis=0) / (n - k)
    residuals[spent] = 0
    return residuals


def _weighted_residuals(
    values: FloatArray, design: FloatArray, scale: FloatArray
) -> tuple[FloatArray, FloatArray]:
    basis = np.linalg.qr(design / scale)[0]
    weighted = values / scale
    return weighted - basis @ (basis.T @ weighted), basis


def row_scales(residuals: FloatArray, design: FloatArray) -> FloatArray:
    """Each row's relative standard deviation, as far as it stands out from chance.

    A rotation leaves rows uncorrelated only if they are equally variable; otherwise a turbulent
    day or a noisy array leaks into the other rows.
    """
    n, rank = design.shape
    z = residuals * reciprocal(np.sqrt(np.square(residuals).sum(axis=0)))
    scale, p = np.ones(n), np.count_nonzero(z.any(axis=0))
    if p == 0:
        return scale
    for _ in range(_REWEIGHTINGS):
        weighted, basis = _weighted_residuals(z, design, scale[:, None])
        lengths, kept = np.vecdot(weighted, weighted), 1 - np.vecdot(basis, basis)
        known = kept > _RANK_TOLERANCE
        variance = lengths[known] / kept[known] * scale[known] ** 2
        variance /= variance.mean()
        gram = weighted @ weighted.T if n < z.shape[1] else weighted.T @ weighted
        # What Gaussian rows would show: 2 tr(R^2) / tr(R)^2.
        chance = 2 * max(np.vdot(gram, gram) / lengths.sum() ** 2 - 1 / (n - rank), 1 / p)
        real = 1 - chance / max(variance.var(), chance)
        scale[known] = np.sqrt(np.maximum(1 + real * (variance - 1), _LEAST_ROW_VARIANCE))
    return scale
