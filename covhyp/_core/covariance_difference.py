"""The entry model for equal covariance matrices (Cai, Liu and Xia 2013)."""

from collections.abc import Sequence

import numpy as np

from covhyp._core.differences import SCREEN_SLACK, difference_scores, pooled_shortfall
from covhyp._core.entries import ScreenedEntries
from covhyp._core.family import Family
from covhyp._core.permutation import Split
from covhyp._core.products import Products, mean_and_variance, reciprocal
from covhyp._core.tiles import cross_products
from covhyp._core.types import FloatArray, Index, IntArray


def variables_first(block: FloatArray, scale: FloatArray) -> FloatArray:
    """Rows (..., n, p) as variables (..., p, n), in units of `scale`; 0 where that is 0."""
    return np.multiply(block.swapaxes(-1, -2), reciprocal(scale)[:, None], order="C")


class CovarianceDifference(ScreenedEntries):
    """M_ij, from each group's centred variables (n_draws, p, n), given in units of `scale`.

    With `guarded`, the variance of a difference between two groups is never taken to be less
    than its pooled estimate.
    """

    def __init__(
        self, groups: Sequence[FloatArray], scale: FloatArray, guarded: bool = False
    ) -> None:
        family = Family.of(int(np.count_nonzero(scale)), df=len(groups) - 1)
        super().__init__(len(groups[0]), scale.size, family)
        self._groups = [Products(variables) for variables in groups]
        self._scale = scale
        self._guarded = guarded

    @classmethod
    def of_rows(
        cls, centred: Sequence[FloatArray], scale: FloatArray, guarded: bool = False
    ) -> "CovarianceDifference":
        """From centred rows, (n, p) or (n_draws, n, p), in the user's units."""
        groups = [variables_first(np.array(rows, ndmin=3, copy=None), scale) for rows in centred]
        return cls(groups, scale, guarded)

    @classmethod
    def of_split(
        cls, variables: FloatArray, split: Split, scale: FloatArray, guarded: bool = False
    ) -> "CovarianceDifference":
        """From pooled variables (p, n), assigned to groups and centred anew."""
        groups = []
        for members in split.members():
            group = np.take(variables, members, axis=1).swapaxes(0, 1)
            group -= (group @ np.full(members.shape[1], 1 / members.shape[1]))[..., None]
            groups.append(group)
        return cls(groups, scale, guarded)

    def _moments(self, rows: Index, cols: Index) -> list[tuple[FloatArray, FloatArray]]:
        return [mean_and_variance(*group.tile(rows, cols), group.size) for group in self._groups]

    def _scores(
        self, moments: list[tuple[FloatArray, FloatArray]], bound: bool = False
    ) -> FloatArray:
        if self._guarded:
            (_, first), (_, second) = moments
            first += pooled_shortfall(first, second, self._groups[0].size / self._groups[1].size)
        return difference_scores(moments, bound=bound)

    def scores(self, rows: Index, cols: Index) -> FloatArray:
        return self._scores(self._moments(rows, cols))

    def bounds(self, rows: slice, cols: slice) -> FloatArray:
        moments = [
            mean_and_variance(*group.single.tile(rows, cols), group.size, SCREEN_SLACK)
            for group in self._groups
        ]
        return self._scores(moments, bound=True)

    def scores_at(self, draw: IntArray, row: IntArray, col: IntArray) -> FloatArray:
        return self._scores(
            [mean_and_variance(*group.at(draw, row, col), group.size) for group in self._groups]
        )

    def estimates(self, rows: slice, cols: slice) -> FloatArray:
        tiles = [cross_products(g.variables[0], rows, cols) / (g.size - 1) for g in self._groups]
        return np.array(tiles) * np.outer(self._scale[rows], self._scale[cols])

    def precision(self, rows: Index, cols: Index) -> FloatArray:
        """1 / variance of the difference between two groups."""
        (_, first), (_, second) = self._moments(rows, cols)
        return reciprocal(first + second)
