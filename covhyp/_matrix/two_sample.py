"""The entries M*_ij of groups of whitened matrices (p, n, q), under any assignment to groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from covhyp._core.differences import difference_scores
from covhyp._core.experiment import Draws
from covhyp._core.family import Family
from covhyp._core.permutation import Split
from covhyp._core.products import NEGLIGIBLE, reciprocal
from covhyp._core.types import FloatArray
from covhyp._matrix.scores import Pairs


class Sums(NamedTuple):
    """Each observation's sums over its columns; a group's sums are totals of these."""

    products: FloatArray  # (n, pairs)
    squares: FloatArray  # (n, p)
    squared_products: FloatArray  # (n, pairs)
    lengths: FloatArray  # (n,), the number of columns

    @classmethod
    def of(cls, stack: FloatArray, pairs: Pairs) -> "Sums":
        """Rows are put on one scale first, since groups need not share variances.

        The scale is the median over the observations. Under the mean, an outlier would shrink the
        rest of its own group, and so count for less in every permuted group than in that one.
        """
        energies = np.einsum("inl,inl->in", stack, stack) / stack.shape[2]
        typical, mean = np.median(energies, axis=1), energies.mean(axis=1)
        typical = np.where(typical > NEGLIGIBLE * mean, typical, mean)
        stack = stack * np.sqrt(reciprocal(typical))[:, None, None]
        lengths = np.full(stack.shape[1], float(stack.shape[2]))
        return cls(*pairs.grams(stack), pairs.grams(np.square(stack))[0], lengths)

    @classmethod
    def join(cls, groups: Sequence["Sums"]) -> "Sums":
        return cls(*map(np.concatenate, zip(*groups, strict=True)))


def variance_factor(sums: Sums, pairs: Pairs) -> float:
    """How much more the correlations vary between observations than theta says; pooled over pairs.

    It measures what is left by imperfect whitening and by departures from separability.
    """
    length = sums.lengths[0]
    precisions = reciprocal(sums.squares.mean(axis=0) / length)
    weights = precisions[pairs.first] * precisions[pairs.second]
    products, squares = sums.products * np.sqrt(weights), sums.squares * precisions
    r = products.mean(axis=0) / length
    theta = sums.squared_products.mean(axis=0) * weights / length - r**2
    influence = products - r / 2 * (squares[:, pairs.first] + squares[:, pairs.second])
    # For elliptical data, this is the variance of one column's influence on a correlation.
    expected = length * np.sum(theta * (1 - r**2) ** 2 / (1 + r**2))
    observed = np.vdot(influence, influence) / (len(influence) - 1)
    return float(observed / expected) if min(observed, expected) > NEGLIGIBLE else 1.0


@dataclass(frozen=True)
class CorrelationDifference:
    """Equations 15 to 17. `factors` multiplies each observation's share of theta."""

    sums: Sums
    factors: FloatArray
    pairs: Pairs
    family: Family
    inflation: float = 1.0

    def __call__(self, split: Split) -> Draws:
        moments = [(r, self.inflation * variance) for r, variance in self.moments(split)]
        return self.pairs.draws(difference_scores(moments), self.family)

    def moments(self, split: Split) -> list[tuple[FloatArray, FloatArray]]:
        """Each group's packed correlations and their variances."""
        sums, pairs, moments = self.sums, self.pairs, []
        for members in split.members():
            chosen = np.zeros(split.order.shape)
            np.put_along_axis(chosen, members, 1.0, axis=1)
            weighted = chosen * self.factors
            inverse = np.sqrt(reciprocal(chosen @ sums.squares))
            scale = inverse[:, pairs.first] * inverse[:, pairs.second]
            correlations = chosen @ sums.products * scale
            variances = weighted @ sums.squared_products * ((1 - NEGLIGIBLE) * scale**2)
            share = weighted @ sums.lengths / (chosen @ sums.lengths) ** 2
            variances -= share[:, None] * correlations**2
            moments.append((correlations, variances))
        return moments
