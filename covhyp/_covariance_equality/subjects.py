"""The statistics of covariance equality for paired and clustered rows."""

from dataclasses import replace

import numpy as np

from covhyp._core.experiment import Draws
from covhyp._core.memory import require_memory
from covhyp._core.permutation import Split
from covhyp._core.types import FloatArray, IntArray
from covhyp._core.unrelated import unrelated_products
from covhyp._covariance_equality.li_chen import li_chen_of_products
from covhyp._covariance_equality.models import PermutedStatistics, Statistics


class SubjectStatistics:
    """Like `PermutedStatistics`, with a Frobenius distance that never pairs a subject's rows."""

    def __init__(
        self, plain: Statistics, pooled: FloatArray, sizes: tuple[int, ...], subjects: IntArray
    ) -> None:
        n = len(pooled)
        require_memory(
            40 * n**2,
            f"The Frobenius statistic of {n:,} rows in subjects",
            "Use MultiThresholdTest or MaxCovarianceTest.",
        )
        self._others = PermutedStatistics(replace(plain, frobenius=False), pooled, sizes)
        self._gram, self._subjects = pooled @ pooled.T, subjects
        self.batch_size = max(1, min(self._others.batch_size, 2**20 // n**2))

    def __call__(self, split: Split) -> Draws:
        members = split.members()

        def block(g: int, h: int) -> tuple[FloatArray, FloatArray]:
            rows, cols = members[g][:, :, None], members[h][:, None, :]
            usable = self._subjects[rows] != self._subjects[cols]
            return self._gram[rows, cols], usable.astype(np.float64)

        products = unrelated_products(block, len(members))
        frobenius = li_chen_of_products(products, np.array(split.sizes, dtype=float))
        return Draws(self._others(split).entries, {"frobenius": frobenius})
