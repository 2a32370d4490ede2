"""Resampling for one sample: random halves, or Gaussian multipliers."""

from dataclasses import dataclass

import numpy as np

from covhyp._core import tiles
from covhyp._core.engine import Streams
from covhyp._core.experiment import Draws, Null
from covhyp._core.permutation import PermutationNull, Relabeller, Split
from covhyp._core.types import FloatArray
from covhyp._structure.departures import Residuals, Reweighted
from covhyp._structure.frobenius import Frobenius
from covhyp._structure.squares import membership

_BATCH_ELEMENTS = 2**20


def half_sizes(n_samples: int) -> tuple[int, int]:
    """The paper's m = ceil(n / 2), and the rest."""
    return n_samples - n_samples // 2, n_samples // 2


@dataclass(frozen=True)
class _Halves:
    """The statistics of the difference between two halves, scaled to those of the whole."""

    frobenius: Frobenius | None
    residuals: Residuals | None

    def __call__(self, split: Split) -> Draws:
        statistics: dict[str, FloatArray] = {}
        if self.frobenius is not None:
            statistics["frobenius"], converged = self.frobenius.between_halves(split)
            statistics["unconverged"] = 1.0 - converged
        if self.residuals is None:
            return Draws(None, statistics)
        first, second = split.sizes
        contrast = np.array([1 / first, -1 / second]) * np.sqrt(first * second) / (first + second)
        return Draws(Reweighted(self.residuals, contrast @ membership(split)), statistics)


def half_sampling(n_samples: int, frobenius: Frobenius | None, residuals: Residuals | None) -> Null:
    batch_size = 64
    if frobenius is not None:
        batch_size = int(np.clip(_BATCH_ELEMENTS // frobenius.elements_per_draw, 1, batch_size))
    if residuals is not None:
        batch_size = min(batch_size, _entry_batch_size(residuals))
    relabeller = Relabeller(half_sizes(n_samples))
    return PermutationNull(_Halves(frobenius, residuals), relabeller, batch_size)


@dataclass(frozen=True)
class GaussianMultipliers:
    """The multiplier bootstrap of Chernozhukov, Chetverikov and Kato (2013)."""

    residuals: Residuals

    @property
    def batch_size(self) -> int:
        return _entry_batch_size(self.residuals)

    def draw(self, streams: Streams) -> Draws:
        n = self.residuals.n_samples
        multipliers = np.array([rng.standard_normal(n) for rng in streams])
        multipliers -= multipliers.mean(axis=1, keepdims=True)
        return Draws(Reweighted(self.residuals, multipliers / n))


def _entry_batch_size(residuals: Residuals) -> int:
    # A batch shares each tile's standard errors, which for many variables are not stored.
    least = 16 if residuals.n_samples <= 4 * tiles.TILE else 2
    return max(least, tiles.batch_size(residuals.n_samples, residuals.n_features))
