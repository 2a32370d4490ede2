"""Rows that stand for degrees of freedom spent on covariates.

A `Pipeline` cannot drop rows, so `Residualizer` sets the rows that it spends to the mean of the
others. Such a row adds nothing to a mean or a scatter matrix, and stays at the mean through any
linear step; leaving it out only corrects the count. Measured data never hit their own mean in
every column, unless they lie on a grid, and data on a grid are left alone.
"""

from collections.abc import Sequence

import numpy as np

from covhyp._core.residuals import centre
from covhyp._core.types import BoolArray, FloatArray

# Wide enough for a trip through float32.
_TOLERANCE = 1e-5
_FIRST_LOOK = 4


def spent_rows(blocks: Sequence[FloatArray]) -> BoolArray:
    """Of the rows of all groups in turn, those at their group's mean or at the overall mean."""
    if blocks[0].ndim != 2:
        return np.zeros(sum(map(len, blocks)), dtype=bool)

    def find(parts: Sequence[FloatArray], strict: bool) -> BoolArray:
        found = np.concatenate([_at_mean(part, strict) for part in parts])
        return found | _at_mean(np.concatenate(parts), strict) if len(parts) > 1 else found

    found = find([block[:, :_FIRST_LOOK] for block in blocks], strict=False)
    return find(blocks, strict=True) if found.any() else found


def _at_mean(block: FloatArray, strict: bool) -> BoolArray:
    if len(block) < 4:
        return np.zeros(len(block), dtype=bool)
    distance = np.abs(centre(block))
    tolerance = _TOLERANCE * distance.mean(axis=0)
    found = (distance <= tolerance).all(axis=1)
    if strict and found.any():
        gaps = np.diff(np.sort(distance[~found], axis=0), axis=0)
        # On a grid, or in a symmetric design, distances from the mean repeat in every column.
        distinct = np.count_nonzero(gaps > 1e-6 * tolerance, axis=0).max()
        found &= distinct >= max(2, 0.9 * len(gaps))
    return found
