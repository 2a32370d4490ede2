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
from covhyp._core.unrelated import unrelated_products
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


class SerialStatistics:
    """Like `Statistics`, with long-run variances and a Frobenius distance that skips neighbours."""

    def __init__(self, plain: Statistics, sizes: tuple[int, ...], max_lag: int) -> None:
        self._plain, self._max_lag = plain, max_lag
        self._gap = min(2 * max_lag, min(sizes) // 4)
        if plain.frobenius:
            require_memory(
                40 * max(sizes) ** 2,
                f"The Frobenius statistic of a series of {max(sizes):,} rows",
                "Use MultiThresholdTest or MaxCovarianceTest.",
            )

    def __call__(self, centred: list[FloatArray]) -> Draws:
        entries, scale = None, self._plain.scale
        if self._plain.entries:
            groups = [variables_first(block, scale) for block in centred]
            entries = LongRunDifference(groups, scale, self._max_lag, self._plain.guarded)
        if not self._plain.frobenius:
            return Draws(entries)

        def block(g: int, h: int) -> tuple[FloatArray, FloatArray]:
            gram = centred[g] @ centred[h].swapaxes(1, 2)
            first, second = np.ogrid[: gram.shape[1], : gram.shape[2]]
            apart = np.abs(first - second)
            if g != h:  # either group may be the period that follows the other
                apart = np.minimum(len(first) - first + second, second.size - second + first)
            return gram, (apart > self._gap).astype(np.float64)

        sizes = np.array([rows.shape[1] for rows in centred], dtype=float)
        frobenius = li_chen_of_products(unrelated_products(block, sizes.size), sizes)
        return Draws(entries, {"frobenius": frobenius})
