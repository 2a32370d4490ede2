"""The statistics of covariance equality, on the data and on each kind of resample."""

from dataclasses import dataclass

import numpy as np

from covhyp._core.covariance_difference import CovarianceDifference, variables_first
from covhyp._core.experiment import Draws
from covhyp._core.permutation import Split
from covhyp._core.tiles import batch_size
from covhyp._core.traces import PooledTraces, traces_of
from covhyp._core.types import FloatArray
from covhyp._covariance_equality.li_chen import li_chen
from covhyp._covariance_equality.screen import PermutedDifference, screen_pays


@dataclass(frozen=True)
class Statistics:
    """Computes the entries, the Frobenius statistic or both from groups of centred rows."""

    scale: FloatArray
    entries: bool
    frobenius: bool
    guarded: bool = False

    def __call__(self, centred: list[FloatArray]) -> Draws:
        return Draws(
            CovarianceDifference.of_rows(centred, self.scale, self.guarded)
            if self.entries
            else None,
            {"frobenius": li_chen(traces_of(centred))} if self.frobenius else {},
        )


class PermutedStatistics:
    """The same from pooled rows and an assignment, sharing what assignments have in common."""

    def __init__(self, statistics: Statistics, pooled: FloatArray, sizes: tuple[int, ...]) -> None:
        self._scale, self._guarded = statistics.scale, statistics.guarded
        self._variables = variables_first(pooled, self._scale) if statistics.entries else None
        self._traces = PooledTraces(pooled) if statistics.frobenius else None
        self._rows32 = None
        self.batch_size = batch_size(*pooled.shape)
        if self._variables is None:
            if self._traces is not None and self._traces.by_gram:
                self.batch_size = 128
        elif screen_pays(sizes, self._scale.size):
            self._rows32 = self._variables.T.astype(np.float32, order="C")
            self.batch_size = 32

    def __call__(self, split: Split) -> Draws:
        statistics = {} if self._traces is None else {"frobenius": li_chen(self._traces(split))}
        if self._variables is None:
            return Draws(None, statistics)
        options = split, self._scale, self._guarded
        if self._rows32 is not None and len(split.order) > 1:
            return Draws(PermutedDifference(self._variables, self._rows32, *options), statistics)
        return Draws(CovarianceDifference.of_split(self._variables, *options), statistics)
