"""The entry model for equal covariance matrices (Cai, Liu and Xia 2013)."""

from collections.abc import Sequence

import numpy as np

from covhyp._core.differences import SCREEN_SLACK, difference_scores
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
    """M_ij, from each group's centred variables (n_draws, p, n), given in units of `scale`."""

    def __init__(self, groups: Sequence[FloatArray], scale: FloatArray) -> None:
        family = Family.of(int(np.count_nonzero(scale)), df=len(groups) - 1)
        super().__init__(len(groups[0]), scale.size, family)
        self._groups = [Products(variables) for variables in groups]
        self._scale = scale

    @classmethod
    def of_rows(cls, centred: Sequence[FloatArray], scale: FloatArray) -> "CovarianceDifference":
        """From centred rows, (n, p) or (n_draws, n, p), in the user's units."""
        return cls(
            [variables_first(np.array(b, ndmin=3, copy=None), scale) for b in centred], scale
        )

    @classmethod
    def of_split(
        cls, variables: FloatArray, split: Split, scale: FloatArray
    ) -> "CovarianceDifference":
        """From pooled variables (p, n), assigned to groups and centred anew."""
        groups = []
        for members in split.members():
            group = np.take(variables, members, axis=1).swapaxes(0, 1)
            group -= (group @ np.full(members.shape[1], 1 / members.shape[1]))[..., None]
            groups.append(group)
        return cls(groups, scale)

    def _moments(self, rows: Index, cols: Index) -> list[tuple[FloatArray, FloatArray]]:
        return [mean_and_variance(*group.tile(rows, cols), group.size) for group in self._groups]

    def scores(self, rows: Index, cols: Index) -> FloatArray:
        return difference_scores(self._moments(rows, cols))

    def bounds(self, rows: slice, cols: slice) -> FloatArray:
        moments = [
            mean_and_variance(*group.single.tile(rows, cols), group.size, SCREEN_SLACK)
            for group in self._groups
        ]
        return difference_scores(moments, bound=True)

    def scores_at(self, draw: IntArray, row: IntArray, col: IntArray) -> FloatArray:
        return difference_scores(
            [mean_and_variance(*group.at(draw, row, col), group.size) for group in self._groups]
        )

    def estimates(self, rows: slice, cols: slice) -> FloatArray:
        tiles = [cross_products(g.variables[0], rows, cols) / (g.size - 1) for g in self._groups]
        return np.array(tiles) * np.outer(self._scale[rows], self._scale[cols])

    def precision(self, rows: Index, cols: Index) -> FloatArray:
        """1 / variance of the difference between two groups."""
        (_, first), (_, second) = self._moments(rows, cols)
        return reciprocal(first + second)
