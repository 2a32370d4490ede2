"""Finding the large M_ij of permuted data from one float32 product of the smaller group.

Let u be the products of two pooled variables, W their sum of squares about their mean, and e
the excess of their sum in the smaller group over its share of the total. With c = 1/n1 + 1/n2,
and before the groups are centred anew, the difference of covariances is c e, and its variance is

    V = (W - c e^2) / n2^2 + (1 / n1^2 - 1 / n2^2) W1,

where W1 >= 0 is the smaller group's own sum of squares. So M > floor needs |e| above a critical
value, which is the same for every permutation if W1 is dropped. Centring anew changes the
difference by at most (1 - n1^2/n2^2) |a_i a_j|, a being the smaller group's means, and by the
triangle inequality it changes sqrt(V) by at most h (|a_i| + |a_j|). Allowing for both, the screen
misses nothing; what passes is computed exactly.
"""

from collections.abc import Iterator

import numpy as np

from covhyp._core.covariance_difference import CovarianceDifference
from covhyp._core.differences import SCREEN_SLACK
from covhyp._core.entries import CROWDED, SCREEN_MARGIN, Entries, Hits
from covhyp._core.family import Family
from covhyp._core.permutation import Split
from covhyp._core.tiles import tiles
from covhyp._core.types import FloatArray, Index, IntArray

# Beyond this ratio of sizes, dropping W1 lets through more than a second product costs.
_NEARLY_BALANCED = 1.2


def screen_pays(sizes: tuple[int, ...], n_features: int) -> bool:
    """In tiny groups the allowance for centring is too wide; in huge ones tiles leave the cache."""
    return len(sizes) == 2 and n_features > 200 and min(sizes) >= 25 and sum(sizes) <= 4000


class PermutedDifference(Entries):
    """M_ij of pooled `variables` (p, n), centred and in units of `scale`, under a two-way split.

    `rows32` is their transpose in float32. `guarded` only lowers scores, so the screen holds.
    """

    gathers = True

    def __init__(
        self,
        variables: FloatArray,
        rows32: FloatArray,
        split: Split,
        scale: FloatArray,
        guarded: bool = False,
    ) -> None:
        super().__init__(len(split.order), scale.size, Family.of(int(np.count_nonzero(scale))))
        self._variables, self._rows32, self._split, self._scale = variables, rows32, split, scale
        self._guarded = guarded

    def _exact(self, draw: int, chosen: Index = slice(None)) -> CovarianceDifference:
        split = Split(self._split.order[draw : draw + 1], self._split.sizes)
        return CovarianceDifference.of_split(
            self._variables[chosen], split, self._scale[chosen], self._guarded
        )

    def scores(self, rows: Index, cols: Index) -> FloatArray:
        index = np.arange(self.n_features)
        first, second = index[rows], index[cols]
        chosen = first if rows is cols else np.r_[first, second]
        spans = slice(0, first.size), slice(chosen.size - second.size, chosen.size)
        return np.concatenate([self._exact(d, chosen).scores(*spans) for d in range(self.n_draws)])

    def exceedances(self, floor: float) -> Iterator[Hits]:
        lowered = min(floor, self.family.threshold(2))
        for draw, pairs in enumerate(self._candidates(lowered)):
            if pairs is not None:
                involved, local = np.unique(pairs, return_inverse=True)
                row, col = local.reshape(pairs.shape)
                scores = self._exact(draw, involved).scores_at(np.zeros_like(row), row, col)
                if scores.max() > lowered:
                    yield Hits(np.full(row.size, draw), pairs[0], pairs[1], scores)
                    continue
            # Too many entries passed, or the maximum may be among those that did not.
            for hits in self._exact(draw).exceedances(floor):
                yield hits._replace(draw=hits.draw + draw)

    def _candidates(self, floor: float) -> Iterator[IntArray | None]:
        """For each draw the (2, m) pairs that may exceed `floor`; None if none or too many."""
        (n1, n2), p = sorted(self._split.sizes), self.n_features
        members = min(self._split.members(), key=lambda group: group.shape[1])
        c, floor = 1 / n1 + 1 / n2, SCREEN_MARGIN * floor
        critical_per_variance = 1 / (c**2 / floor + c / n2**2)
        own_weight = critical_per_variance * (1 / n1**2 - 1 / n2**2)
        allowance = self._allowance(members, floor) / np.float32(c)
        negated = -allowance[..., None]
        found: list[list[IntArray]] = [[] for _ in members]
        compact = np.int32 if p * p < 2**31 else np.int64
        room = np.full(self.n_draws, 2 * CROWDED * self.family.n_entries)

        for rows, cols in tiles(p):
            left, right = (np.ascontiguousarray(self._rows32[:, span]) for span in (rows, cols))
            if rows == cols:
                small_left = left[members].swapaxes(1, 2)
            share, spread = _sums_and_spread(left.T, right)
            share *= n1 / (n1 + n2)
            spread *= critical_per_variance / n2**2
            critical = np.sqrt(spread)
            for draw in np.flatnonzero(room >= 0):
                small_right = right.take(members[draw], axis=0)
                if n2 <= _NEARLY_BALANCED * n1:
                    excess = small_left[draw] @ small_right
                else:
                    excess, critical = _sums_and_spread(small_left[draw], small_right)
                    critical *= own_weight
                    critical += spread
                    np.sqrt(critical, out=critical)
                excess -= share
                np.abs(excess, out=excess)
                excess -= critical
                excess += allowance[draw, cols]
                passed = excess > negated[draw, rows]
                self.unique(passed, rows, cols)
                if (flat := np.flatnonzero(passed)).size:
                    width = passed.shape[1]
                    flat += flat // width * (p - width) + (rows.start * p + cols.start)
                    found[draw].append(flat.astype(compact))
                    room[draw] -= flat.size
        for parts, left_over in zip(found, room, strict=True):
            usable = parts and left_over >= 0
            yield np.array(np.divmod(np.concatenate(parts, dtype=np.intp), p)) if usable else None
            parts.clear()

    def _allowance(self, members: IntArray, floor: float) -> FloatArray:
        """Each variable's part of what centring anew can add to |difference| - sqrt(floor V)."""
        n1, n2 = sorted(self._split.sizes)
        weights = np.zeros((self.n_draws, n1 + n2), dtype=np.float32)
        np.put_along_axis(weights, members, 1, axis=1)
        means = weights @ self._rows32 / n1
        # h^2 bounds the weighted sum of squares of any one variable.
        bound = weights / n1**2 + (1 - weights) * n1**2 / n2**4
        h = np.sqrt((bound @ np.square(self._rows32)).max(axis=1, keepdims=True))
        allowance = float(np.sqrt(floor)) * h * np.abs(means) + (1 - (n1 / n2) ** 2) / 2 * means**2
        allowance[:, self._scale == 0] = -np.inf
        return allowance


def _sums_and_spread(left: FloatArray, right: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The products' sums, and a lower bound on their sums of squares about their mean."""
    sums = left @ right
    spread = np.square(left) @ (np.square(right) * (1 - SCREEN_SLACK))
    correction = np.square(sums)
    correction *= 1 / len(right)
    spread -= correction
    return sums, np.maximum(spread, 0, out=spread)
