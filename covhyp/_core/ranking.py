"""The strongest observed entries, and what the resamples say about them."""

from dataclasses import dataclass

import numpy as np

from covhyp._core.entries import Entries
from covhyp._core.family import Family
from covhyp._core.histogram import at_least, lower_edges
from covhyp._core.pvalues import tied_below
from covhyp._core.scan import Tail, scan
from covhyp._core.thresholding import Levels
from covhyp._core.tiles import tiles, where
from covhyp._core.types import FloatArray, IntArray

# A ranking holds at least this many entries, and more as the signal asks, up to the limit.
USUAL_LENGTH = 100_000
LONGEST = 2_000_000
_GENEROUS_FDR = 0.25


@dataclass(frozen=True)
class NullSummary:
    """All that the support rules need of the resamples."""

    maxima: FloatArray  # one per resample
    thresholded: FloatArray  # V_n, one per resample
    histogram: FloatArray  # of every entry of every resample
    beaten: IntArray  # by leading rank: resamples whose entries from that rank on reach its score


@dataclass(frozen=True)
class Ranking:
    """Entries in descending order of score. Any rule selects a leading run of them."""

    row: IntArray
    col: IntArray
    scores: FloatArray
    estimates: FloatArray  # (k, entries)
    family: Family
    levels: Levels
    complete: bool  # whether no entry with a positive score was left out
    null: NullSummary | None = None


def rank_entries(entries: Entries, levels: Levels) -> Ranking:
    """Rank the entries of the observed data."""
    floor = _retention_floor(entries)
    parts: list[tuple[IntArray, FloatArray, FloatArray]] = []
    size = 0
    for rows, cols in tiles(entries.n_features):
        tile = entries.unique_scores(rows, cols)[0]
        row, col = where(tile > floor)
        if (row.size and size < 2 * LONGEST) or not parts:
            estimates = entries.estimates(rows, cols)[:, row, col]
            position = np.array([row + rows.start, col + cols.start], dtype=np.int32)
            parts.append((position, tile[row, col], estimates))
            size += row.size
    position, scores, estimates = (
        np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)
    )
    del parts
    order = np.argsort(-scores, kind="stable")[:LONGEST]
    row, col = position[:, order]
    complete = floor == 0 and order.size == scores.size
    return Ranking(row, col, scores[order], estimates[:, order], entries.family, levels, complete)


def _retention_floor(entries: Entries) -> float:
    """A score that leaves room for all that a rule could select at a sensible level."""
    family = entries.family
    if family.n_entries <= USUAL_LENGTH:
        return 0.0
    edges = lower_edges()
    counts = at_least(scan(entries, np.inf, counts=True).histogram)
    counts[0] = family.n_entries
    plausible = family.n_entries * family.pvalues(edges) <= _GENEROUS_FDR * counts
    wanted = np.clip(2 * counts[plausible].max(initial=0), USUAL_LENGTH, LONGEST)
    return float(edges[min(int(np.count_nonzero(counts > wanted)), edges.size - 1)])


def estimates_at(entries: Entries, row: IntArray, col: IntArray) -> FloatArray:
    """The estimates, of shape (k, pairs), at pairs with row <= col; there must be some."""
    found = None
    for rows, cols in tiles(entries.n_features):
        if rows == cols:
            band = np.flatnonzero((row >= rows.start) & (row < rows.stop))
        inside = band[(col[band] >= cols.start) & (col[band] < cols.stop)]
        if inside.size:
            tile = entries.estimates(rows, cols)
            found = np.empty((len(tile), row.size)) if found is None else found
            found[:, inside] = tile[:, row[inside] - rows.start, col[inside] - cols.start]
    assert found is not None
    return found


class Leaders:
    """The observed entries above a floor, arranged for Westfall and Young's step-down."""

    def __init__(self, ranking: Ranking, n_features: int, floor: float) -> None:
        self.size = size = int(np.count_nonzero(tied_below(ranking.scores) > floor))
        pairs = ranking.row[:size].astype(np.int64) * n_features + ranking.col[:size]
        # The last slot stands for every entry that is not a leader.
        self._ranks = np.append(np.argsort(pairs), size)
        self._pairs = np.append(np.sort(pairs), n_features**2)
        self._ascending = tied_below(ranking.scores[:size])[::-1].copy()

    def beaten_runs(self, tail: Tail) -> tuple[IntArray, IntArray]:
        """The ranks that each resample beats, as runs [start, stop) that do not overlap.

        A resampled entry beats the ranks whose score it reaches, down to its own rank: after
        that the step-down has removed it.
        """
        slot = np.searchsorted(self._pairs, tail.pairs)
        rank = np.where(self._pairs[slot] == tail.pairs, self._ranks[slot], self.size)
        start = self.size - np.searchsorted(self._ascending, tail.scores, side="right")
        stop = np.minimum(rank + 1, self.size)
        covered = np.maximum.accumulate(stop, axis=1)
        start[:, 1:] = np.maximum(start[:, 1:], covered[:, :-1])
        real = start < stop
        return start[real], stop[real]
