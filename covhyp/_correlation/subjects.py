"""Paired and clustered rows: how to pool them, and a dense statistic that suits them."""

from collections.abc import Sequence

import numpy as np

from covhyp._core.permutation import pool, subject_signs
from covhyp._core.products import reciprocal
from covhyp._core.residuals import decorrelated
from covhyp._core.types import FloatArray, IntArray
from covhyp._core.unrelated import unrelated_products
from covhyp._correlation.frobenius import pair_weights, quadratic_sd


class SubjectValues:
    """Each group's standardised columns, given back errors like those that standardising removed.

    Standardising makes the groups' means and variances agree exactly. Permuted subjects would then
    differ less than the observed groups do, by a share of one over their number in every entry.
    Ranks are pooled as values: ranking clusters anew would make the test reject too often.
    """

    def __init__(self, centred: Sequence[FloatArray], subjects: IntArray) -> None:
        parts, signs = subject_signs(centred, subjects, seed=1)
        blocks = [_rescaled(*group, signs) for group in zip(centred, parts, strict=True)]
        self._variables = np.ascontiguousarray(pool(blocks, subjects).T)

    def take(self, members: IntArray) -> FloatArray:
        return np.take(self._variables, members, axis=1).swapaxes(0, 1)


def _rescaled(block: FloatArray, subjects: IntArray, signs: IntArray) -> FloatArray:
    present, cells = np.unique(subjects, return_inverse=True)
    # The plain deviation errs mostly through the few subjects' means, and dividing by it would
    # spread that error over the rows within subjects.
    rows = decorrelated(block, cells)
    factors = reciprocal(rows.std(axis=0))
    error = np.mean(signs[subjects] * (np.square(rows * factors) - 1), axis=0) / 2
    unit = block * factors
    deviations = unit.std(axis=0)
    level = np.exp(np.log(deviations[deviations > 0]).mean())
    return unit / level * np.exp(error * np.sqrt(present.size / max(present.size - 1, 1)))


def unrelated_distance(
    variables: Sequence[FloatArray], subjects: Sequence[IntArray], n_varying: int
) -> tuple[FloatArray, FloatArray]:
    """The weighted squared distances, from pairs of rows of different subjects, and their scale.

    `variables` are each group's (n_draws, p, n), and `subjects` its (n_draws, n).
    """

    def block(g: int, h: int) -> tuple[FloatArray, FloatArray]:
        usable = subjects[g][:, :, None] != subjects[h][:, None, :]
        gram = variables[g].mT @ variables[h] * np.sqrt((sizes[g] - 1) * (sizes[h] - 1))
        return gram, usable.astype(np.float64)

    sizes = [group.shape[-1] for group in variables]
    products, weights = unrelated_products(block, len(sizes)), pair_weights(sizes)
    g, h = np.triu_indices(len(sizes), k=1)
    distance = (products[:, g, g] + products[:, h, h] - 2 * products[:, g, h]) @ weights[g, h]
    squares = np.maximum(np.diagonal(products, axis1=1, axis2=2).mean(axis=1), n_varying / 2)
    return distance, quadratic_sd(sizes, 1.0) * squares
