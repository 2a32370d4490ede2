"""Recognising the case that permutation gets wrong: a smaller group with heavier tails.

Such a group usually underestimates both a covariance and its variance, which no mixture of the
groups reproduces. Both measures here are bounded or logarithmic, so they are stable in small
samples where a kurtosis is not.
"""

import numpy as np

from covhyp._core.types import FloatArray

_UNBALANCED = 1.2
_CONVINCING_Z = 3.0


def smaller_has_heavier_tails(standardised: list[FloatArray]) -> bool:
    """Whether, of two groups of standardised rows, the clearly smaller has heavier tails."""
    if len(standardised) != 2:
        return False
    small, large = sorted(standardised, key=len)
    if len(large) < _UNBALANCED * len(small):
        return False
    usable = small.any(axis=0) & large.any(axis=0)
    if not usable.any():
        return False
    for measure in (_peakedness, _spread_of_lengths):
        first, second = measure(small[:, usable]), measure(large[:, usable])
        error = np.sqrt(first.var(ddof=1) / first.size + second.var(ddof=1) / second.size)
        if first.mean() - second.mean() > _CONVINCING_Z * error + 1e-9:
            return True
    return False


def _peakedness(z: FloatArray) -> FloatArray:
    """Each row's influence on minus Geary's ratio, E|z| / sd, averaged over the columns."""
    z = z / np.sqrt(np.mean(np.square(z), axis=0))
    size = np.abs(z)
    return np.mean(size.mean(axis=0) * (np.square(z) - 1) / 2 - size, axis=1)


def _spread_of_lengths(z: FloatArray) -> FloatArray:
    """Levene's deviations of the rows' log lengths, which elliptical tails spread out."""
    lengths = np.log(np.mean(np.square(z), axis=1) + 1e-3)
    return np.abs(lengths - np.median(lengths))
