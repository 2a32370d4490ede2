"""The papers' formulas, written as plainly as possible, for the fast code to be checked against."""

from itertools import combinations_with_replacement, permutations

import numpy as np
from scipy import stats


def scores(*groups, guarded=False):
    """M_ij, or for more than two groups the Wald statistic, as a full matrix."""
    centred = [group - group.mean(axis=0) for group in groups]
    products = [np.einsum("ki,kj->kij", c, c) for c in centred]
    means = np.array([u.mean(axis=0) for u in products])
    variances = np.array([u.var(axis=0) / len(u) for u in products])
    if len(groups) == 2:
        variance = variances.sum(axis=0)
        if guarded:
            pooled = sum(len(u) * u.var(axis=0) for u in products) / sum(map(len, groups))
            variance = np.maximum(variance, pooled * sum(1 / len(g) for g in groups))
        return (means[0] - means[1]) ** 2 / variance
    common = (means / variances).sum(axis=0) / (1 / variances).sum(axis=0)
    return ((means - common) ** 2 / variances).sum(axis=0)


def upper(matrix):
    return matrix[np.triu_indices(len(matrix))]


def thresholded(values, threshold, q):
    """Equations 3.1 to 3.3."""
    root = np.sqrt(threshold)
    mean = q * (2 * root * stats.norm.pdf(root) + 2 * stats.norm.sf(root))
    variance = q * (2 * (root**3 + 3 * root) * stats.norm.pdf(root) + 6 * stats.norm.sf(root))
    return (values[values > threshold].sum() - mean) / np.sqrt(variance)


def multi_threshold(values, p, s0=0.5, eta=0.05, q=None):
    """Equation 3.8."""
    low, high = 4 * s0 * np.log(p), 4 * (1 - eta) * np.log(p)
    levels = [value for value in values if low < value <= high] or [high]
    return max(thresholded(values, level, q or p * (p + 1) // 2) for level in levels)


def li_chen(X, Y):
    """Their U-statistics, term by term."""

    def square(Z):
        return np.mean([((a - b) @ (c - d)) ** 2 / 4 for a, b, c, d in permutations(Z, 4)])

    cross = np.mean(
        [((a - b) @ (c - d)) ** 2 / 4 for a, b in permutations(X, 2) for c, d in permutations(Y, 2)]
    )
    first, second = square(X), square(Y)
    return (first + second - 2 * cross) / (2 * first / len(Y) + 2 * second / len(X))


def permuted(groups, seed, n_resamples):
    """The groups of each resample that a test with `random_state=seed` draws."""
    sizes = [len(group) for group in groups]
    pooled = np.vstack([(g - g.mean(axis=0)) * np.sqrt(len(g) / (len(g) - 1)) for g in groups])
    for own in np.random.default_rng(seed).integers(2**63 - 1, size=n_resamples):
        order = np.random.default_rng(own).permutation(len(pooled))
        yield np.split(pooled[order], np.cumsum(sizes)[:-1])


def pairs_between(first, second):
    """The distinct pairs with a variable in each set."""
    return {
        (i, j)
        for i, j in combinations_with_replacement(sorted({*first, *second}), 2)
        if (i in first and j in second) or (j in first and i in second)
    }
