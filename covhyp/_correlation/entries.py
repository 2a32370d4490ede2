"""Entry models for correlations: differences between groups, and departures from a matrix."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from covhyp._core.differences import difference_scores
from covhyp._core.entries import Entries
from covhyp._core.family import Family
from covhyp._core.products import NEGLIGIBLE, reciprocal
from covhyp._core.tiles import cross_products
from covhyp._core.types import FloatArray, Index

# Keeps 1 - r1 r2 well above float32 rounding when two columns are copies.
RIDGE = 1e-4


def unit_length(centred: FloatArray, least: float = 0.0, dtype: type = np.float64) -> FloatArray:
    """Centred variables (..., p, n) scaled to length 1; zero if no longer than `least`."""
    lengths = np.sqrt(np.einsum("...k,...k->...", centred, centred))
    factors = reciprocal(lengths * (lengths > least))
    return (centred * factors[..., None]).astype(dtype, copy=False)


class Correlations:
    """One group's correlations, from variables (n_draws, p, n) of length 1, or 0 if constant."""

    def __init__(self, variables: FloatArray) -> None:
        self.variables = variables
        self.size = variables.shape[-1]

    @cached_property
    def squares(self) -> FloatArray:
        return np.square(self.variables)

    @cached_property
    def fourth(self) -> FloatArray:
        return np.einsum("...k,...k->...", self.squares, self.squares)

    @cached_property
    def _cubes(self) -> FloatArray:
        return self.squares * self.variables

    def tile(self, rows: Index, cols: Index) -> FloatArray:
        return cross_products(self.variables, rows, cols)

    def variance(
        self, rows: Index, cols: Index, estimate: FloatArray, at: FloatArray | None
    ) -> FloatArray:
        """The variance of `estimate` if the true correlation is `at` (None is 0): eta / n.

        It is that of the influence function x y - at (x^2 + y^2) / 2, and is at most 0 where
        that is constant up to rounding.
        """
        variance = cross_products(self.squares, rows, cols)
        if at is None:
            return (1 - NEGLIGIBLE) * variance - np.square(estimate) / self.size
        # Horner's scheme in `at`.
        terms = self.fourth[:, rows, None] + self.fourth[:, None, cols] + 2 * variance
        terms *= 0.25 * at
        terms -= self._cubes[:, rows] @ self.variables[:, cols].mT
        terms -= self.variables[:, rows] @ self._cubes[:, cols].mT
        terms *= at
        variance *= 1 - NEGLIGIBLE
        variance += terms
        variance -= np.square(estimate - at) / self.size
        return variance

    def sample_variance(self, rows: Index, cols: Index, estimate: FloatArray) -> FloatArray:
        """theta / n as Zheng et al. print it: at the estimate, and with divisor n - 1."""
        return self.variance(rows, cols, estimate, estimate) * (1 - 1 / self.size) ** 2


class CorrelationDifference(Entries):
    """Squared studentised differences between the groups' correlations."""

    gathers = True

    def __init__(self, groups: Sequence[Correlations], n_varying: int, variance: str) -> None:
        n_draws, n_features, _ = groups[0].variables.shape
        family = Family.of(n_varying, diagonal=False, df=len(groups) - 1)
        super().__init__(n_draws, n_features, family)
        self._groups, self._variance = groups, variance
        self._total = sum(group.size for group in groups)

    def scores(self, rows: Index, cols: Index) -> FloatArray:
        pairs = [(group, group.tile(rows, cols)) for group in self._groups]
        if self._variance == "elliptical":
            return self._elliptical(pairs, rows, cols)
        if self._variance == "sample":
            return difference_scores([(r, g.sample_variance(rows, cols, r)) for g, r in pairs])
        pooled = np.asarray(sum(group.size / self._total * r for group, r in pairs))
        return difference_scores([(r, g.variance(rows, cols, r, pooled)) for g, r in pairs])

    def estimates(self, rows: slice, cols: slice) -> FloatArray:
        return np.array([group.tile(rows, cols)[0] for group in self._groups])

    def _elliptical(
        self, pairs: list[tuple[Correlations, FloatArray]], rows: Index, cols: Index
    ) -> FloatArray:
        parts = [
            (r, cross_products(g.squares, rows, cols), g.fourth[:, rows], g.fourth[:, cols])
            for g, r in pairs
        ]
        if len(parts) == 2:
            return _elliptical_scores(*zip(*parts, strict=True))
        # With equal variances these weights give Cochran's Q, as the other variances do.
        total = np.zeros_like(parts[0][0])
        for g, h in combinations(range(len(parts)), 2):
            share = (pairs[g][0].size + pairs[h][0].size) / self._total
            copies = [(np.copy(a), np.copy(b)) for a, b in zip(parts[g], parts[h], strict=True)]
            total += share * _elliptical_scores(*copies)
        return total


def _elliptical_scores(
    r: Sequence[FloatArray],
    joint: Sequence[FloatArray],
    row_fourth: Sequence[FloatArray],
    col_fourth: Sequence[FloatArray],
) -> FloatArray:
    """Two groups' scores from half the matrix products that the exact variance needs.

    The variance is g (g k + c^2 e / 4), where c is the mean of the two correlations and
    g = 1 - r1 r2. For elliptical data k = joint / (1 + 2 c^2) is the whole story, and e, what the
    columns' own fourth moments have beyond it, is 0. This is the inner loop of the default test,
    so the tiles it is given are overwritten.
    """
    (first, second), (kurtosis, gap) = r, joint
    kurtosis += gap
    np.multiply(first, second, out=gap)
    np.subtract(1 + RIDGE, gap, out=gap)
    first -= second
    second += second
    second += first
    first *= first  # the squared difference
    second *= second  # 4 c^2
    second += 2
    kurtosis /= second  # k / 2
    second -= 2
    excess = (np.add(*row_fourth) / 12)[:, :, None] + (np.add(*col_fourth) / 12)[:, None, :]
    np.maximum(excess, kurtosis, out=excess)
    excess -= kurtosis  # e / 12
    excess *= second
    excess *= 0.375  # c^2 e / 8
    kurtosis *= gap
    kurtosis += excess
    kurtosis *= gap
    kurtosis += kurtosis
    kurtosis += np.finfo(kurtosis.dtype).tiny
    first /= kurtosis
    return first


class CorrelationDeparture(Entries):
    """Squared studentised departures from `null`: (1 or n_draws, p, p), or None for the identity.

    `variance` is "null", "sample", or "unit" for n r^2.
    """

    gathers = True

    def __init__(
        self, sample: Correlations, null: FloatArray | None, n_varying: int, variance: str
    ) -> None:
        n_draws, n_features, _ = sample.variables.shape
        super().__init__(n_draws, n_features, Family.of(n_varying, diagonal=False))
        self._sample, self._null, self._variance = sample, null, variance

    def scores(self, rows: Index, cols: Index) -> FloatArray:
        estimate = self._sample.tile(rows, cols)
        null = None if self._null is None else self._null[:, rows][:, :, cols]
        squares = np.square(estimate if null is None else estimate - null)
        if self._variance == "unit":
            return squares * self._sample.size
        if self._variance == "sample":
            return squares * reciprocal(self._sample.sample_variance(rows, cols, estimate))
        return squares * reciprocal(self._sample.variance(rows, cols, estimate, null))

    def estimates(self, rows: slice, cols: slice) -> FloatArray:
        estimate = self._sample.tile(rows, cols)[0]
        null = np.zeros_like(estimate) if self._null is None else self._null[0, rows, cols]
        return np.array([estimate, null])
