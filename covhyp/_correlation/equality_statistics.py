"""The statistics of correlation equality, on the data and on permutations of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from covhyp._core.entries import Entries
from covhyp._core.experiment import Columns, Draws
from covhyp._core.permutation import Split
from covhyp._core.scan import scan
from covhyp._core.types import BoolArray, FloatArray, IntArray
from covhyp._correlation.entries import CorrelationDifference, Correlations, unit_length
from covhyp._correlation.frobenius import frobenius, pair_weights
from covhyp._correlation.guarded import GuardedDifference, PairSums
from covhyp._correlation.kurtosis import trace_kurtosis
from covhyp._correlation.pooling import Pool
from covhyp._correlation.rules import fds_threshold
from covhyp._correlation.subjects import unrelated_distance

# Pooled values are of order 1, so a variable this short is constant but for rounding.
_CONSTANT = 1e-10


@dataclass(frozen=True, eq=False)
class EqualityStatistics:
    """Computes the entries from groups of variables (n_draws, p, n) of length 1.

    `dense` adds a "frobenius" statistic: the paper's "z", the default test's "ratio", or None.
    `maxima` adds what FDS and MAX need beside it. `kurtoses` are the groups' beta; None estimates
    them from each standardised data set.
    """

    varying: BoolArray
    variance: str
    dense: str | None
    maxima: bool
    kurtoses: Sequence[float] | None = None

    def __call__(
        self, variables: Sequence[FloatArray], subjects: Sequence[IntArray] | None = None
    ) -> Draws:
        """With each group's `subjects` (n_draws, n), "frobenius" never pairs a subject's rows."""
        groups, p = [Correlations(group) for group in variables], int(self.varying.sum())
        if self.dense is None:
            return Draws(self._entries(groups))
        if subjects:
            excess, sd = unrelated_distance(variables, subjects, p)
        elif self.dense == "z":
            excess, sd = np.transpose([self._frobenius(d) for d in zip(*variables, strict=True)])
        else:
            sums = PairSums(groups, p)
            return Draws(self._entries(groups, sums), {"frobenius": sums.frobenius()})
        maxima = self._maxima(groups, sd) if self.maxima else {}
        return Draws(self._entries(groups), {"frobenius": excess / sd, **maxima})

    def _entries(self, groups: Sequence[Correlations], sums: PairSums | None = None) -> Entries:
        p = int(self.varying.sum())
        entries = CorrelationDifference(groups, p, as_printed=self.variance == "sample")
        if self.variance == "guarded":
            return GuardedDifference(entries, sums or PairSums(groups, p))
        return entries

    def _frobenius(self, variables: Sequence[FloatArray]) -> tuple[float, float]:
        rows = [group[self.varying].T for group in variables]
        return frobenius(rows, self.kurtoses or [trace_kurtosis(group, ddof=1) for group in rows])

    def _maxima(self, groups: Sequence[Correlations], sd: FloatArray) -> Columns:
        """The largest score between any two groups, and what FDS adds to z: T_{n,K} / sd."""
        p, weights = int(self.varying.sum()), pair_weights([group.size for group in groups])
        largest, jump = np.zeros(sd.size), np.zeros(sd.size)
        for g, h in combinations(range(len(groups)), 2):
            maximum = scan(self._entries([groups[g], groups[h]]), np.inf).maximum
            jump += weights[g, h] * (maximum > fds_threshold(groups[g].size + groups[h].size, p))
            largest = np.maximum(largest, maximum)
        return {"max": largest, "jump": jump * p**2 / sd}


@dataclass(frozen=True, eq=False)
class PermutedCorrelations:
    """The same from pooled rows and an assignment; each new group is standardised anew."""

    statistics: Callable[..., Draws]
    pool: Pool
    subjects: IntArray | None = field(default=None, kw_only=True)

    def __call__(self, split: Split) -> Draws:
        groups = []
        for members in split.members():
            group = self.pool.take(members)
            group -= group.mean(axis=-1, keepdims=True)
            groups.append(unit_length(group, _CONSTANT))
        if self.subjects is None:
            return self.statistics(groups)
        return self.statistics(groups, [self.subjects[members] for members in split.members()])
