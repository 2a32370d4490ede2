"""A null for one sample that keeps the size of every value, and so its tails."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covhyp._core import tiles
from covhyp._core.engine import Streams
from covhyp._core.experiment import Draws
from covhyp._core.products import reciprocal
from covhyp._core.types import FloatArray

# A row next to the mean keeps this share of its squared length.
_LEAST_SHARE = 0.1


def uncentred_lengths(centred: FloatArray) -> FloatArray:
    """Rescale each row to an estimate of its distance from the true mean, up to one factor.

    Centring makes the lengths of the rows more alike, and each resample is centred again.
    Without this step the resamples would have lighter tails than the data.
    """
    n, squares = len(centred), np.vecdot(centred, centred)
    shares = 1 - squares.sum() / (n * (n - 1)) * reciprocal(squares)
    return centred * np.sqrt(np.maximum(shares, _LEAST_SHARE))[:, None]


@dataclass(frozen=True)
class SignFlipNull:
    """Gives each value a random sign; with `shuffle`, also a random column within its row.

    `model` gets one group of centred rows (n_draws, n, p), as it does from `GaussianNull`.
    """

    model: Callable[[list[FloatArray]], Draws]
    rows: FloatArray
    shuffle: bool

    @property
    def batch_size(self) -> int:
        return tiles.batch_size(*self.rows.shape)

    def draw(self, streams: Streams) -> Draws:
        data = np.array([self._resample(rng) for rng in streams])
        return self.model([data - data.mean(axis=1, keepdims=True)])

    def _resample(self, rng: np.random.Generator) -> FloatArray:
        rows = rng.permuted(self.rows, axis=1) if self.shuffle else self.rows
        return np.copysign(rows, rng.random(rows.shape) - 0.5)
