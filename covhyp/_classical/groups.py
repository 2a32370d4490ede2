"""What the classical tests of equal covariance matrices share: the entries, and permutation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from covhyp._base.diagnostics import probe_rows
from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample
from covhyp._classical.base import STATISTIC, ClassicalTest
from covhyp._core.covariance_difference import CovarianceDifference
from covhyp._core.experiment import Draws, Experiment
from covhyp._core.permutation import PermutationNull, Relabeller, Split, pool
from covhyp._core.tiles import batch_size
from covhyp._core.types import FloatArray
from covhyp._covariance_equality.models import PermutedStatistics, Statistics
from covhyp._covariance_equality.tails import smaller_has_heavier_tails


def tail_concerns(sample: Sample) -> list[str]:
    """The difference in shape that makes a permuted classical statistic reject too often."""
    return ["the smaller group has heavier tails"] * smaller_has_heavier_tails(probe_rows(sample))


@dataclass(frozen=True)
class OfRows:
    """A statistic of each group's centred rows (n_draws, n, p), under any assignment."""

    statistic: Callable[[list[FloatArray]], FloatArray]
    pooled: FloatArray

    def __call__(self, split: Split) -> FloatArray:
        blocks = [self.pooled[members] for members in split.members()]
        return self.statistic([block - block.mean(axis=1, keepdims=True) for block in blocks])


@dataclass(frozen=True)
class _Permuted:
    """The statistic of an assignment and, if there is to be a support, its entries."""

    statistic: Callable[[Split], FloatArray]
    entries: Callable[[Split], Draws] | None

    def __call__(self, split: Split) -> Draws:
        entries = None if self.entries is None else self.entries(split).entries
        return Draws(entries, {STATISTIC: self.statistic(split)})


@estimator
class GroupTest(ClassicalTest):
    _hypothesis = "the groups have the same covariance matrix"
    _calibrations: ClassVar[tuple[str, ...]] = ("permutation", "asymptotic")

    def _entries(self, sample: Sample) -> CovarianceDifference:
        return CovarianceDifference.of_rows(sample.centred, sample.scale)

    def _compare(
        self, sample: Sample, value: FloatArray, permuted: Callable[[Split], FloatArray] | None
    ) -> Experiment:
        """The experiment for the observed `value`; it is asymptotic without `permuted`."""
        support = self._wants_support()
        observed = Draws(self._entries(sample) if support else None, {STATISTIC: value})
        if permuted is None:
            return self._calibrated(observed, None)
        self._warn_of(tail_concerns(sample), "Use AdaptiveCovarianceTest.")
        entries = None
        if support:
            statistics = Statistics(sample.scale, entries=True, frobenius=False)
            entries = PermutedStatistics(
                statistics, pool(sample.centred, sample.subjects), sample.sizes
            )
        relabeller = Relabeller(sample.sizes, sample.subjects)
        most = batch_size(sum(sample.sizes), sample.n_features)
        null = PermutationNull(_Permuted(permuted, entries), relabeller, most)
        return self._calibrated(observed, null)
