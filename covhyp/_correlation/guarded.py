"""The default test's entries and dense statistic, which need few fourth moments."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from covhyp._core.differences import difference_scores, pooled_shortfall
from covhyp._core.entries import ScreenedEntries
from covhyp._core.products import NEGLIGIBLE, reciprocal
from covhyp._core.tiles import cross_products
from covhyp._core.traces import traces_of, unbiased_square
from covhyp._core.types import FloatArray, Index, IntArray
from covhyp._correlation.entries import CorrelationDifference, Correlations
from covhyp._correlation.frobenius import pair_weights

# Keeps 1 - r1 r2 well above float32 rounding when two columns are copies.
RIDGE = 1e-3
_GATHERED_ELEMENTS = 2**14


class PairSums:
    """Sums over all i != j, for groups of variables (n_draws, p, n) of length 1.

    `products` (n_draws, groups, groups) sums r_g r_h, and `joint` (n_draws, groups) sums every
    row's x_i^2 x_j^2. Neither needs a p x p array.
    """

    def __init__(self, groups: Sequence[Correlations], n_varying: int) -> None:
        traces = traces_of([group.variables.mT for group in groups])
        varies = np.stack([group.fourth > 0 for group in groups], axis=1).astype(np.float64)
        self.products = traces.products - varies @ varies.mT
        self.joint = traces.fourth - np.column_stack([g.fourth.sum(axis=1) for g in groups])
        self.sizes = [group.size for group in groups]
        self.count = n_varying * (n_varying - 1)
        # A column may be constant in a permuted group.
        self._counts = varies.sum(axis=2) * (varies.sum(axis=2) - 1)

    def frobenius(self) -> FloatArray:
        """The U-statistic for the squared distance, over the noise that the fourth moments imply.

        It is a z statistic for independent variables. With elliptical data the tails cancel from
        the ratio, so it can be permuted when they differ between the groups.
        """
        g, h = np.triu_indices(len(self.sizes), k=1)
        weights, n = pair_weights(self.sizes)[g, h], np.array(self.sizes, dtype=float)
        own = np.diagonal(self.products, axis1=1, axis2=2)
        own = unbiased_square(own, self._counts, self.joint, n) * (n - 1) ** 2
        distance = (own[:, g] + own[:, h] - 2 * self.products[:, g, h]) @ weights
        noise = self.joint * n / (n - 1)
        ratio = distance * reciprocal((noise[:, g] + noise[:, h]) @ weights)
        return ratio * np.sqrt(self.count * (n.size - 1)) / 2

    def precision(self, g: int, h: int) -> FloatArray:
        """1 / (k_g / n_g + k_h / n_h), if each x_i^2 x_j^2 has mean k (1 + 2 rho^2).

        It is never more than with the pooled k. Otherwise heavier tails in the larger group would
        make the guard bind in permuted groups, and not in the observed ones.
        """
        expected = self.count + 2 * np.maximum(self.products[:, g, h], 0)
        first, second, ratio = self.joint[:, g], self.joint[:, h], self.sizes[g] / self.sizes[h]
        return expected * reciprocal(first + second + pooled_shortfall(first, second, ratio))


class GuardedDifference(ScreenedEntries):
    """The smaller of two scores: with the variance under the null, and with an elliptical one.

    The second, (r1 - r2)^2 / (1 - r1 r2)^2 times `PairSums.precision`, guards against a variance
    that is small by chance. It also bounds the score from the correlations alone, so fourth
    moments are needed only for the few pairs that pass the screen.
    """

    def __init__(self, exact: CorrelationDifference, sums: PairSums) -> None:
        super().__init__(exact.n_draws, exact.n_features, exact.family)
        self._exact, self._groups = exact, exact.groups
        self._shares = shares = np.array(sums.sizes) / sum(sums.sizes)
        # With equal variances these weights give Cochran's Q, which the exact score is.
        self._weights = {
            (g, h): (shares[g] + shares[h]) * sums.precision(g, h)
            for g, h in combinations(range(shares.size), 2)
        }

    @cached_property
    def _single(self) -> list[FloatArray]:
        return [group.variables.astype(np.float32) for group in self._groups]

    def _elliptical(self, r: Sequence[FloatArray], draws: Index, ridge: float) -> FloatArray:
        """`draws` indexes the weights so that they broadcast against the correlations."""
        total = None
        for (g, h), weight in self._weights.items():
            gap, scores = r[g] * r[h], r[g] - r[h]
            scores /= np.subtract(1 + ridge, gap, out=gap)
            scores *= scores
            scores *= weight[draws].astype(scores.dtype).reshape(-1, *[1] * (scores.ndim - 1))
            total = scores if total is None else np.add(total, scores, out=total)
        assert total is not None
        return total

    def bounds(self, rows: slice, cols: slice) -> FloatArray:
        tiles = [cross_products(variables, rows, cols) for variables in self._single]
        return self._elliptical(tiles, slice(None), 0.99 * RIDGE)

    def scores(self, rows: Index, cols: Index) -> FloatArray:
        tiles = [group.tile(rows, cols) for group in self._groups]
        guard = self._elliptical(tiles, slice(None), RIDGE)
        return np.minimum(guard, self._exact.at_pooled(tiles, rows, cols), out=guard)

    def scores_at(self, draw: IntArray, row: IntArray, col: IntArray) -> FloatArray:
        step = max(1, _GATHERED_ELEMENTS // max(group.size for group in self._groups))
        parts = [slice(start, start + step) for start in range(0, row.size, step)]
        return np.concatenate([self._gathered(draw[part], row[part], col[part]) for part in parts])

    def _gathered(self, draw: IntArray, row: IntArray, col: IntArray) -> FloatArray:
        pairs = [(group.variables[draw, row], group.variables[draw, col]) for group in self._groups]
        estimates = [np.vecdot(x, y) for x, y in pairs]
        guard, pooled = self._elliptical(estimates, draw, RIDGE), self._shares @ estimates
        moments = []
        for (x, y), r in zip(pairs, estimates, strict=True):
            products = x * y
            influence = products - (x * x + y * y) * (pooled[:, None] / 2)
            variance = np.vecdot(influence, influence) - NEGLIGIBLE * np.vecdot(products, products)
            moments.append((r, variance - np.square(r - pooled) / x.shape[1]))
        return np.minimum(guard, difference_scores(moments))

    def estimates(self, rows: slice, cols: slice) -> FloatArray:
        return self._exact.estimates(rows, cols)
