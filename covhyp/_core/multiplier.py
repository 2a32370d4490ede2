"""The multiplier bootstrap for entries that are means of products (Chang et al. 2017)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covhyp._core.engine import Streams
from covhyp._core.entries import Entries
from covhyp._core.experiment import Draws
from covhyp._core.family import Family
from covhyp._core.types import FloatArray, Index


@dataclass(frozen=True)
class MultiplierNull:
    """Reweights each row's products, and keeps the variances of the data.

    `variables` is (p, n), centred within each of the consecutive groups of `sizes`.
    `precision(rows, cols)` is a tile of 1 / variance of the entries, and 0 where there is none.
    """

    variables: FloatArray
    sizes: tuple[int, ...]
    precision: Callable[[Index, Index], FloatArray]
    family: Family
    batch_size: int = 8

    def multipliers(self, rng: np.random.Generator) -> FloatArray:
        return rng.standard_normal(sum(self.sizes))

    def draw(self, streams: Streams) -> Draws:
        raw = np.array([self.multipliers(rng) for rng in streams])
        groups = np.split(raw, np.cumsum(self.sizes)[:-1], axis=1)
        # Centring the multipliers does the work of centring every product.
        weights = [(part - part.mean(axis=1, keepdims=True)) / part.shape[1] for part in groups]
        return Draws(_Reweighted(self, np.hstack(weights)))


class _Reweighted(Entries):
    def __init__(self, null: MultiplierNull, weights: FloatArray) -> None:
        super().__init__(len(weights), len(null.variables), null.family)
        self._null = null
        self._weights = weights[:, None, :]

    def scores(self, rows: Index, cols: Index) -> FloatArray:
        variables = self._null.variables
        tile = (variables[rows] * self._weights) @ variables[cols].T
        tile *= tile
        tile *= self._null.precision(rows, cols)
        return tile
