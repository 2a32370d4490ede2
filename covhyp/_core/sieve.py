"""A permutation for time series: blocks of innovations move, and each group's dynamics stay.

Permuting blocks of the series themselves cuts the dependence at every seam. That changes each
entry's variance by a few percent only, but a statistic of thousands of entries notices.
"""

from collections.abc import Callable, Sequence

import numpy as np

from covhyp._core import tiles
from covhyp._core.autoregression import Autoregression, choose_order, pooled_partials
from covhyp._core.engine import Streams
from covhyp._core.experiment import Draws
from covhyp._core.long_run import andrews_lags, persistence
from covhyp._core.types import FloatArray, IntArray

LEAST_BLOCKS = 5  # in each group


class SieveNull:
    """`model` gets each group's series, centred, with shape (n_draws, size, p)."""

    def __init__(
        self,
        model: Callable[[list[FloatArray]], Draws],
        centred: Sequence[FloatArray],
        max_lag: int,
    ) -> None:
        self._model = model
        self._sizes = [len(block) for block in centred]
        histories = [np.arange(size) for size in self._sizes]
        order = max(1, choose_order(centred, histories))
        self._filters = [
            Autoregression(pooled_partials(block, history, order))
            for block, history in zip(centred, histories, strict=True)
        ]
        # In units of the series, so groups with the same covariance but other dynamics can mix.
        innovations = [
            fitted.whiten(block, history) / fitted.innovation_share
            for fitted, block, history in zip(self._filters, centred, histories, strict=True)
        ]
        self._pooled = np.concatenate([part - part.mean(axis=0) for part in innovations])
        # What no autoregression removes, such as volatility, has to stay inside the blocks.
        left = max(andrews_lags(persistence(part), len(part)) for part in innovations)
        wanted = max(max_lag, 2 * left) + 1
        self.block_length = max(1, min(wanted, min(self._sizes) // LEAST_BLOCKS))
        counts = [size // self.block_length for size in self._sizes]
        self._block_of_row = np.concatenate(
            [
                sum(counts[:g]) + np.arange(size) * counts[g] // size
                for g, size in enumerate(self._sizes)
            ]
        )
        self.batch_size = tiles.batch_size(*self._pooled.shape)

    def _order(self, rng: np.random.Generator) -> IntArray:
        place = rng.permutation(self._block_of_row[-1] + 1)
        return np.argsort(place[self._block_of_row], kind="stable")

    def draw(self, streams: Streams) -> Draws:
        orders = np.column_stack([self._order(rng) for rng in streams])
        groups = []
        for fitted, rows in zip(
            self._filters, np.split(orders, np.cumsum(self._sizes)[:-1]), strict=True
        ):
            series = fitted.colour(self._pooled[rows] * fitted.innovation_share)
            groups.append((series - series.mean(axis=0)).swapaxes(0, 1))
        return self._model(groups)
