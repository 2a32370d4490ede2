"""One pass over the entries that keeps only what the statistics and the support need."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from covhyp._core.entries import SCREEN_FROM, Entries, Hits, hits_in
from covhyp._core.histogram import N_BINS, histogram
from covhyp._core.memory import require_memory
from covhyp._core.tiles import TILE, tiles, upper_triangle
from covhyp._core.types import FloatArray, IntArray

_BYTES_PER_HIT = 150


@dataclass(frozen=True)
class Tail:
    """The entries above a floor: a row per data set, strongest first, padded with zeros."""

    scores: FloatArray
    pairs: IntArray  # row * n_features + column

    @classmethod
    def gather(cls, draw: IntArray, pair: IntArray, score: FloatArray, n_draws: int) -> "Tail":
        order = np.lexsort((-score, draw))
        counts = np.bincount(draw, minlength=n_draws)
        filled = np.arange(max(1, counts.max())) < counts[:, None]
        scores, pairs = np.zeros(filled.shape), np.zeros(filled.shape, dtype=np.int64)
        scores[filled], pairs[filled] = score[order], pair[order]
        return cls(scores, pairs)


@dataclass(frozen=True)
class Scan:
    maximum: FloatArray
    total: FloatArray
    tail: Tail
    histogram: FloatArray  # pooled over the data sets


def scan(
    entries: Entries,
    floor: float,
    *,
    total: bool = False,
    counts: bool = False,
    rng: np.random.Generator | None = None,
) -> Scan:
    """Find each data set's maximum and its entries above `floor`.

    `total` adds the sum of the scores and `counts` their histogram; both are otherwise zero.
    With `rng`, the histogram under the floor may be estimated from a random set of variables.
    """
    large = entries.n_features > SCREEN_FROM
    sampled = counts and rng is not None and large and entries.gathers
    count_all = counts and not sampled
    maximum, sums, pooled = np.zeros(entries.n_draws), np.zeros(entries.n_draws), np.zeros(N_BINS)

    def of_tile(rows: slice, cols: slice) -> Hits:
        tile = entries.unique_scores(rows, cols)
        np.maximum(maximum, tile.max(axis=(1, 2)), out=maximum)
        if total:
            np.add(sums, tile.sum(axis=(1, 2), dtype=np.float64), out=sums)
        if count_all:
            np.add(pooled, histogram(tile), out=pooled)
        return hits_in(tile, tile > floor, rows, cols)

    def of_screened(hits: Hits) -> Hits:
        np.maximum.at(maximum, hits.draw, hits.score)
        return hits.take(hits.score > floor)

    screened = entries.exceedances(floor) if large and not total and not count_all else None
    if screened is None:
        tail = _tail((of_tile(*tile) for tile in tiles(entries.n_features)), entries)
    else:
        tail = _tail(map(of_screened, screened), entries)
    if sampled and rng is not None:
        pooled += histogram(tail.scores) + _sampled_bulk(entries, floor, rng)
    return Scan(maximum, sums, tail, pooled)


def sampled_variables(n_features: int) -> int:
    """How many variables stand in for all of them under the floor."""
    return min(n_features, max(32, n_features // 16), TILE)


def _sampled_bulk(entries: Entries, floor: float, rng: np.random.Generator) -> FloatArray:
    """Estimate the histogram under the floor, where entries are too many to need them all."""
    p = entries.n_features
    chosen = np.sort(rng.choice(p, sampled_variables(p), replace=False))
    scores = entries.scores(chosen, chosen)[:, upper_triangle(chosen.size, False)]
    share = scores.shape[1] / (p * (p + (1 if entries.family.diagonal else -1)) / 2)
    return histogram(scores[scores <= floor]) / share


def _tail(found: Iterable[Hits], entries: Entries) -> Tail:
    nothing = np.empty(0, dtype=np.intp)
    parts, size = [Hits(nothing, nothing, nothing, np.empty(0))], 0
    for hits in found:
        if hits.score.size:
            parts.append(hits)
            size += hits.score.size
            require_memory(
                size * _BYTES_PER_HIT,
                f"Holding the first {size:,} entries above the lowest threshold",
                "Raise s0, test fewer variables, or use the maximum with support=None.",
            )
    draw, row, col, score = map(np.concatenate, zip(*parts, strict=True))
    return Tail.gather(draw, row * entries.n_features + col, score, entries.n_draws)
