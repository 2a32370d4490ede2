"""Pooling groups whose columns differ in location and scale, so that rows can change groups."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import scipy  # scipy.stats takes a second to load, and only ranks need it

from covhyp._core.products import reciprocal
from covhyp._core.types import FloatArray, IntArray

_WINSORISED = 0.1
_N_DRAWS = 8191


class Pool(Protocol):
    def take(self, members: IntArray) -> FloatArray:
        """New variables (n_draws, p, size), of order 1, for the pooled rows (n_draws, size)."""


def _mean_error(block: FloatArray) -> FloatArray:
    """For each column of order 1, a draw like the error in the mean of as many unit variances.

    Centring leaves a group's rows with inner products of -p / n, which outweigh the chance ones
    once p passes n^2. Adding these errors back removes them. Each draw is looked up from the
    column's own values, so the result does not depend on the order or the units of the columns.
    """
    draws = np.random.default_rng(0).standard_normal(_N_DRAWS)
    digits = (np.minimum(np.abs(block), 10) * 997.31 + 0.37).astype(np.int64)
    keys = (np.arange(1, len(block) + 1) ** 2 % _N_DRAWS) @ digits
    return draws[keys % _N_DRAWS] * block.any(axis=0) / np.sqrt(len(block))


class AlignedValues:
    """Each group's centred columns, moved to a common winsorised mean and standard deviation.

    The plain standard deviation would shrink an outlier more in a small group than in a large
    one. The pooled rows would then not be exchangeable even when the original ones were.
    """

    def __init__(self, centred: Sequence[FloatArray]) -> None:
        limits = [_WINSORISED, 1 - _WINSORISED]
        clipped = [np.clip(block, *np.quantile(block, limits, axis=0)) for block in centred]
        robust = np.array([block.std(axis=0, ddof=1) for block in clipped])
        plain = np.array([block.std(axis=0, ddof=1) for block in centred])
        # A column that is mostly one value has no bulk to measure.
        tied = [np.mean(block == np.median(block, axis=0), axis=0) > 0.5 for block in centred]
        usable = ~np.any(tied, axis=0) & (robust > 1e-8 * plain).all(axis=0)
        aligned = [
            (block - usable * bulk.mean(axis=0)) * reciprocal(scale)
            for block, bulk, scale in zip(
                centred, clipped, np.where(usable, robust, plain), strict=True
            )
        ]
        for block, ratio in zip(aligned, plain * reciprocal(robust), strict=True):
            # The error of a winsorised mean does not grow with the tails, as the plain one does.
            spread = min(np.median(ratio[usable]), 1.4) if usable.any() else 1.0
            block += _mean_error(block) * np.where(usable, spread, 1.0)
        self._variables = np.ascontiguousarray(np.concatenate(aligned).T)

    def take(self, members: IntArray) -> FloatArray:
        return np.take(self._variables, members, axis=1).swapaxes(0, 1)


class AlignedRanks:
    """Each group's ranks, ranked again within any new group.

    A value stands for the interval of quantiles that it and its ties fill in its own group. Its
    new rank is the mass of the new group's intervals below its midpoint. Ties therefore stay
    nearly tied, although their mid-ranks differ a little between the original groups.
    """

    def __init__(self, blocks: Sequence[FloatArray]) -> None:
        middles = np.concatenate([(scipy.stats.rankdata(b, axis=0) - 0.5) / len(b) for b in blocks])
        self._n_rows, columns = len(middles), np.arange(middles.shape[1])
        self._groups, start = [], 0
        self._labels = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
        parts = np.split(middles - 0.5, np.flatnonzero(np.diff(self._labels)) + 1)
        self._errors = np.array([_mean_error(part) * part.std(axis=0, ddof=1) for part in parts])
        for block in blocks:
            order = np.argsort(block, axis=0)
            ordered = np.take_along_axis(block, order, axis=0)
            # Where each pooled midpoint falls among this group's runs of tied values.
            position = middles * len(block)
            slot = position.astype(np.intp)
            low = scipy.stats.rankdata(ordered, "min", axis=0).astype(np.intp)[slot, columns] - 1
            high = scipy.stats.rankdata(ordered, "max", axis=0).astype(np.intp)[slot, columns]
            share = (position - low) / (high - low)
            ends = (low * columns.size + columns, high * columns.size + columns)
            self._groups.append((order + start, *ends, share))
            start += len(block)

    def take(self, members: IntArray) -> FloatArray:
        ranks = np.array([self.ranks(rows) for rows in members])
        return (ranks + self._errors[self._labels[members]]).mT

    def ranks(self, rows: IntArray) -> FloatArray:
        """The new ranks of these pooled rows, as quantiles of shape (rows, p)."""
        chosen = np.bincount(rows, minlength=self._n_rows).astype(np.float64)
        ranks = np.zeros((rows.size, self._groups[0][0].shape[1]))
        for order, low, high, share in self._groups:
            counts = np.zeros((len(order) + 1, order.shape[1]))
            np.cumsum(chosen[order], axis=0, out=counts[1:])
            below = counts.take(low[rows])
            ranks += below + share[rows] * (counts.take(high[rows]) - below)
        return ranks / rows.size
