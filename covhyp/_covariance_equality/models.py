"""The statistics of covariance equality, on the data and on each kind of resample."""

from dataclasses import dataclass

from covhyp._core.covariance_difference import CovarianceDifference, variables_first
from covhyp._core.experiment import Draws
from covhyp._core.permutation import Split
from covhyp._core.tiles import batch_size
from covhyp._core.traces import PooledTraces, traces_of
from covhyp._core.types import FloatArray
from covhyp._covariance_equality.li_chen import li_chen


@dataclass(frozen=True)
class Statistics:
    """Computes the entries, the Frobenius statistic or both from groups of centred rows."""

    scale: FloatArray
    entries: bool
    frobenius: bool

    def __call__(self, centred: list[FloatArray]) -> Draws:
        return Draws(
            CovarianceDifference.of_rows(centred, self.scale) if self.entries else None,
            {"frobenius": li_chen(traces_of(centred))} if self.frobenius else {},
        )


class PermutedStatistics:
    """The same from pooled rows and an assignment, sharing what assignments have in common."""

    def __init__(self, statistics: Statistics, pooled: FloatArray) -> None:
        self._scale = statistics.scale
        self._variables = variables_first(pooled, self._scale) if statistics.entries else None
        self._traces = PooledTraces(pooled) if statistics.frobenius else None
        self.batch_size = batch_size(*pooled.shape)
        if self._variables is None and self._traces is not None and self._traces.by_gram:
            self.batch_size = 128

    def __call__(self, split: Split) -> Draws:
        entries = None
        if self._variables is not None:
            entries = CovarianceDifference.of_split(self._variables, split, self._scale)
        if self._traces is None:
            return Draws(entries)
        return Draws(entries, {"frobenius": li_chen(self._traces(split))})
