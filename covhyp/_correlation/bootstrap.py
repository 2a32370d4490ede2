"""Resampling under a fitted correlation matrix, with the tails of the data.

A row is taken to be a radius times a mixture of independent components. The radii give elliptical
tails, and the components skewness and kurtosis of their own. Each common factor of the fitted
matrix is a component too, since a factor is often heavier-tailed than the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covhyp._core import tiles
from covhyp._core.engine import Streams
from covhyp._core.experiment import Draws
from covhyp._core.products import reciprocal
from covhyp._core.types import FloatArray
from covhyp._correlation.entries import unit_length
from covhyp._correlation.fitted import Spectrum

# Whitening does not magnify a direction whose variance is under this any further.
_LEAST_EIGENVALUE = 1e-4
# A common factor is an eigenvalue above 2 that makes this share of tr(R^2).
_FACTOR_SHARE = 0.1
_CONSTANT = 1e-10
# Past this excess kurtosis of the components, or this variance of the correlations between their
# sizes, simulations gave two or more times the nominal size.
_HEAVY, _HEAVY_WITH_FACTOR, _DEPENDENT = 6.0, 1.7, 0.003
_PROBE_COLUMNS = 96


@dataclass(frozen=True, eq=False)
class RowModel:
    """Rows are `radii * (components @ mixing)`; a `mixing` of None is the identity."""

    radii: FloatArray
    components: FloatArray
    mixing: FloatArray | None

    @classmethod
    def of(cls, rows: FloatArray, spectrum: Spectrum | None) -> "RowModel":
        """From standardised rows (n, p), and the spectrum of the matrix to draw from."""
        whitened, factors, mixing = rows, rows[:, :0], None
        if spectrum is not None:
            values = np.maximum(spectrum.values, 0)
            common = (values > 2) & (values**2 >= _FACTOR_SHARE * (values @ values))
            rest = Spectrum(values[~common], spectrum.vectors[:, ~common])
            directions = spectrum.vectors[:, common]
            # An eigenvector's sign is arbitrary, and a seed should give the same rows either way.
            directions = directions * np.copysign(1, np.sum((rows @ directions) ** 3, axis=0))
            whitened, factors = rows @ rest.power(-0.5, _LEAST_EIGENVALUE), rows @ directions
            mixing = np.vstack([rest.power(0.5), (directions * np.sqrt(values[common])).T])
            mixing /= np.linalg.norm(mixing, axis=0)
        radii = _radii(whitened)
        components = np.hstack([whitened, factors]) * reciprocal(radii)
        components -= components.mean(axis=0)
        return cls(radii, np.ascontiguousarray(unit_length(components.T).T), mixing)

    def draw(self, streams: Streams, dtype: type = np.float64) -> FloatArray:
        """Variables (n_draws, p, n) of length 1. Each component is resampled on its own."""
        n, count = self.components.shape
        picks = np.array([rng.integers(n, size=(n, count)) for rng in streams])
        picks *= count
        picks += np.arange(count)
        rows = self.components.take(picks)
        if self.mixing is not None:
            rows = rows @ self.mixing
        rows *= self.radii
        rows -= rows.mean(axis=1, keepdims=True)
        return unit_length(rows.mT, _CONSTANT, dtype)

    def misfits(self, given: bool) -> list[str]:
        """Ways in which the data are far from this model, and its p-values too small.

        `given` says that the matrix has no parameter that could absorb an error in a factor.
        """
        if self.mixing is None:
            return []
        n, p = len(self.components), self.mixing.shape[1]
        probe, found = self.components[:, : p : -(-p // _PROBE_COLUMNS)], []
        if (kurtosis := n * np.square(np.square(probe)).sum(axis=0).mean() - 3) > _HEAVY:
            found.append(f"single variables have very heavy tails (excess kurtosis {kurtosis:.0f})")
        elif given and self.components.shape[1] > p and kurtosis > _HEAVY_WITH_FACTOR:
            found.append(
                "the matrix fixes the strength of a common factor, and with tails this heavy "
                f"(excess kurtosis {kurtosis:.1f}) that may rest on rows too rare to be seen"
            )
        sizes = np.abs(probe) - np.abs(probe).mean(axis=0)
        sizes, pairs = unit_length(sizes.T), np.triu_indices(probe.shape[1], k=1)
        # Correlated Gaussian components have correlated sizes too; that is no misfit.
        linear = np.clip(probe.T @ probe, -1, 1)[pairs]
        gaussian = (linear * np.arcsin(linear) + np.sqrt(1 - linear**2) - 1) / (np.pi / 2 - 1)
        excess = np.var((sizes @ sizes.T)[pairs] - gaussian) - 1 / n
        if excess > max(_DEPENDENT, 0.2 / n, 4 * np.sqrt(2 / linear.size) / n):
            found.append("the variables depend on each other in ways that are not linear")
        return found


def _radii(whitened: FloatArray) -> FloatArray:
    """Each row's mean absolute value, shrunk by the part of its spread that chance explains."""
    sizes = np.abs(whitened) * reciprocal(whitened.std(axis=0))
    means = sizes.mean(axis=1, keepdims=True)
    chance, spread = sizes.var(axis=1, ddof=1).mean() / sizes.shape[1], means.var(ddof=1)
    if spread <= chance:
        return np.ones_like(means)
    return 1 + np.sqrt(1 - chance / spread) * (means / means.mean() - 1)


@dataclass(frozen=True, eq=False)
class FittedNull:
    """`model` gets the resampled variables, (n_draws, p, n) and of length 1."""

    model: Callable[[FloatArray], Draws]
    rows: RowModel
    dtype: type

    @property
    def batch_size(self) -> int:
        n, p = self.rows.components.shape
        return max(1, tiles.batch_size(2 * n, p) // 2)

    def draw(self, streams: Streams) -> Draws:
        return self.model(self.rows.draw(streams, self.dtype))
