"""The parametric bootstrap: Gaussian groups with a given covariance matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from covhyp._core import tiles
from covhyp._core.engine import Streams
from covhyp._core.experiment import Draws
from covhyp._core.types import FloatArray


def covariance_root(covariance: FloatArray) -> FloatArray:
    """A matrix A with A'A equal to a positive semi-definite `covariance`."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 0))
    safe = np.where(scale > 0, scale, 1.0)
    correlation = covariance / np.outer(safe, safe)
    try:
        return linalg.cholesky(correlation) * scale
    except linalg.LinAlgError:
        values, vectors = linalg.eigh(correlation)
    if values[0] < -1e-8 * abs(values[-1]):
        raise ValueError(
            "The covariance matrix of the bootstrap is not positive semi-definite: scaled to "
            f"unit variances, its smallest eigenvalue is {values[0]:.3g}."
        )
    # The symmetric root is unique, so a seed gives the same data whatever eigh returns.
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T * scale


@dataclass(frozen=True)
class GaussianNull:
    """`model` gets each group's rows, centred, with shape (n_draws, size, p)."""

    model: Callable[[list[FloatArray]], Draws]
    root: FloatArray
    sizes: tuple[int, ...]

    @property
    def batch_size(self) -> int:
        return tiles.batch_size(sum(self.sizes), self.root.shape[1])

    def draw(self, streams: Streams) -> Draws:
        shape = (sum(self.sizes), len(self.root))
        data = np.array([rng.standard_normal(shape) for rng in streams]) @ self.root
        blocks = np.split(data, np.cumsum(self.sizes)[:-1], axis=1)
        return self.model([block - block.mean(axis=1, keepdims=True) for block in blocks])
