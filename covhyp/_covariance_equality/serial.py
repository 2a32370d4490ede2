"""The statistics of covariance equality for rows in time order."""

from collections.abc import Sequence

import numpy as np

from covhyp._base.messages import warn
from covhyp._core.covariance_difference import variables_first
from covhyp._core.experiment import Draws
from covhyp._core.long_run import LongRunDifference, andrews_lags, persistence
from covhyp._core.memory import require_memory
from covhyp._core.sieve import LEAST_BLOCKS
from covhyp._core.types import FloatArray
from covhyp._covariance_equality.li_chen import li_chen_of_products
from covhyp._covariance_equality.models import Statistics
from covhyp.exceptions import CalibrationWarning


def choose_max_lag(centred: Sequence[FloatArray]) -> int:
    """One bandwidth for all entries and groups."""
    lags = [andrews_lags(persistence(block), len(block)) for block in centred]
    if any(lag > len(block) / 4 for lag, block in zip(lags, centred, strict=True)):
        warn(
            "The series are short for the length of their memory, or not stationary, so the "
            "p-value may be too small. Take differences of trending series, such as prices.",
            CalibrationWarning,
        )
    return min(max(1, *lags), min(map(len, centred)) // LEAST_BLOCKS)


class DistantSquare:
    """Estimates tr(Sigma^2) from the inner products of rows more than `gap` apart.

    Nearer rows have inner products of order p, which would swamp it. The mean is removed by
    fitting a term a_s + a_t to each inner product; with no gap this is Li and Chen's U-statistic.
    """

    def __init__(self, n: int, gap: int) -> None:
        time = np.arange(n)
        self._distant = np.abs(time[:, None] - time) > gap
        partners = self._distant.sum(axis=1)
        self._solver = np.linalg.inv(np.diag(partners) + self._distant)
        self._freedom = partners.sum() - 2 * n

    def __call__(self, rows: FloatArray) -> FloatArray:
        gram = rows @ rows.swapaxes(1, 2)
        gram *= self._distant
        sums = gram.sum(axis=2)
        fitted = 2 * np.vecdot(sums @ self._solver, sums)
        return (np.vecdot(gram, gram).sum(axis=1) - fitted) / self._freedom


class SerialStatistics:
    """Like `Statistics`, with long-run variances and a Frobenius distance that skips neighbours."""

    def __init__(self, plain: Statistics, sizes: tuple[int, ...], max_lag: int) -> None:
        self._plain, self._max_lag = plain, max_lag
        self._squares = []
        if plain.frobenius:
            require_memory(
                40 * max(sizes) ** 2,
                f"The Frobenius statistic of a series of {max(sizes):,} rows",
                "Use MultiThresholdTest or MaxCovarianceTest.",
            )
            gap = min(2 * max_lag, min(sizes) // 4)
            self._squares = [DistantSquare(size, gap) for size in sizes]

    def __call__(self, centred: list[FloatArray]) -> Draws:
        entries, scale = None, self._plain.scale
        if self._plain.entries:
            groups = [variables_first(block, scale) for block in centred]
            entries = LongRunDifference(groups, scale, self._max_lag, self._plain.guarded)
        return Draws(entries, {"frobenius": self._frobenius(centred)} if self._squares else {})

    def _frobenius(self, centred: list[FloatArray]) -> FloatArray:
        n = np.array([block.shape[1] for block in centred], dtype=float)
        products = np.zeros((len(centred[0]), n.size, n.size))
        for g, h in zip(*np.triu_indices(n.size), strict=True):
            if g == h:
                products[:, g, g] = self._squares[g](centred[g])
            else:
                gram = centred[g] @ centred[h].swapaxes(1, 2)
                products[:, g, h] = np.vecdot(gram, gram).sum(axis=1) / ((n[g] - 1) * (n[h] - 1))
        return li_chen_of_products(products, n)
