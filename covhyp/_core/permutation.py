"""Reassigning the pooled rows to groups."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from covhyp._core.engine import Streams
from covhyp._core.experiment import Draws
from covhyp._core.residuals import cell_means, row_scales
from covhyp._core.types import FloatArray, IntArray


class Split(NamedTuple):
    """A batch of assignments: each row of `order` lists the pooled rows group by group."""

    order: IntArray
    sizes: tuple[int, ...]

    @classmethod
    def observed(cls, sizes: Sequence[int]) -> "Split":
        return cls(np.arange(sum(sizes))[None], tuple(sizes))

    def members(self) -> list[IntArray]:
        """For each group, its rows: (n_draws, size)."""
        return np.split(self.order, np.cumsum(self.sizes)[:-1], axis=1)


def pool(centred: Sequence[FloatArray], subjects: IntArray | None = None) -> FloatArray:
    """Stack centred groups, restoring the variance that centring took from each.

    With `subjects`, scaling is not enough. Centring took a whole direction from among a few
    subjects, and only the observed assignment does not miss it. Each group is then moved by an
    error of the kind that its mean had: its subjects' means, with random signs in each column.
    """
    if subjects is None:
        return np.concatenate([block * np.sqrt(len(block) / (len(block) - 1)) for block in centred])
    parts, signs = subject_signs(centred, subjects, seed=0)
    moved = np.concatenate(
        [_with_error(*group, signs) for group in zip(centred, parts, strict=True)]
    )
    return moved - moved.mean(axis=0)


def subject_signs(
    blocks: Sequence[FloatArray], subjects: IntArray, seed: int
) -> tuple[list[IntArray], IntArray]:
    """Each group's subjects, numbered anew, and a fixed random sign per subject and column."""
    # Numbered by first appearance, so that the subjects' names do not matter.
    _, first, codes = np.unique(subjects, return_index=True, return_inverse=True)
    codes = np.argsort(np.argsort(first))[codes]
    signs = np.random.default_rng(seed).choice([-1, 1], (first.size, blocks[0].shape[1]))
    return np.split(codes, np.cumsum([len(block) for block in blocks])[:-1]), signs


def _with_error(block: FloatArray, subjects: IntArray, signs: IntArray) -> FloatArray:
    present, cell = np.unique(subjects, return_inverse=True)
    if present.size < 2:
        return block
    means = cell_means(block, cell)
    # Only the error of the best-weighted mean is independent of the deviations from it.
    weights = row_scales(means - means.mean(axis=0), np.ones((present.size, 1))) ** -2
    weights /= weights.sum()
    centre = weights @ means
    return block - centre + weights / np.sqrt(1 - weights) @ (signs[present] * (means - centre))


class Relabeller:
    """Random relabellings that respect the design.

    Without `subjects`, any row may go to any group. With them, a subject's rows in one group
    move together: subjects seen in one group trade labels with each other, and a subject seen
    in several has its own labels shuffled.
    """

    def __init__(self, sizes: Sequence[int], subjects: IntArray | None = None) -> None:
        self.sizes = tuple(sizes)
        labels = np.repeat(np.arange(len(sizes)), sizes)
        self._cell_of_row = None
        self.keeps_sizes = True
        if subjects is None:
            return
        cells, self._cell_of_row, cell_sizes = np.unique(
            subjects * len(sizes) + labels, return_inverse=True, return_counts=True
        )
        subject, self._cell_label = np.divmod(cells, len(sizes))
        self._stratum = np.where(np.bincount(subject)[subject] > 1, subject, -1)
        self._by_stratum = np.argsort(self._stratum, kind="stable")
        kinds = np.unique(np.column_stack([self._stratum, cell_sizes]), axis=0)
        self.keeps_sizes = len(kinds) == np.unique(self._stratum).size

    def smallest_pvalue(self) -> float:
        """The share of the relabellings of subjects that only rename the groups, at the least."""
        counts = np.zeros((self._stratum.max() + 2, len(self.sizes)))
        np.add.at(counts, (self._stratum + 1, self._cell_label), 1)
        ways = special.gammaln(counts.sum(axis=1) + 1).sum() - special.gammaln(counts + 1).sum()
        alike = np.unique(counts, axis=1, return_counts=True)[1]
        return float(np.exp(special.gammaln(alike + 1).sum() - ways))

    def draw(self, streams: Streams) -> Split:
        """One assignment per stream; give one stream at a time unless `keeps_sizes`."""
        if self._cell_of_row is None:
            return Split(
                np.array([rng.permutation(sum(self.sizes)) for rng in streams]), self.sizes
            )
        labels = np.array([self._labels(rng) for rng in streams])
        sizes = tuple(np.bincount(labels[0]).tolist())
        return Split(np.argsort(labels, axis=1, kind="stable"), sizes)

    def _labels(self, rng: np.random.Generator) -> IntArray:
        # Leaving out assignments with a group too small to test keeps the rest equally likely.
        least = min(4, *self.sizes)
        while True:
            shuffled = np.lexsort((rng.random(self._stratum.size), self._stratum))
            cell_label = np.empty_like(self._cell_label)
            cell_label[self._by_stratum] = self._cell_label[shuffled]
            labels = cell_label[self._cell_of_row]
            if np.bincount(labels).min() >= least:
                return labels


@dataclass(frozen=True)
class PermutationNull:
    """`model` gives the statistics of the pooled data under a batch of assignments."""

    model: Callable[[Split], Draws]
    relabeller: Relabeller
    most: int

    @property
    def batch_size(self) -> int:
        return self.most if self.relabeller.keeps_sizes else 1

    def draw(self, streams: Streams) -> Draws:
        return self.model(self.relabeller.draw(streams))
