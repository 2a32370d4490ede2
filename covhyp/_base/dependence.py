"""Signs that rows are not independent. Each function describes what it finds, or returns None."""

import numpy as np
from scipy import linalg, stats

from covhyp._base.sample import Sample
from covhyp._core.products import reciprocal
from covhyp._core.types import FloatArray, Index

# Standard errors: independent rows should hardly ever raise a warning.
_CLEAR = 4.5
_FEWEST_ROWS = 20
_MOST_ROWS = 2000
_MOST_COLUMNS = 2000
_MOST_GRAM_ROWS = 300
_NULL_EIGENVALUE = 1e-7  # relative to the median


def _spread_columns(sample: Sample, most: int) -> Index:
    varying = np.flatnonzero(sample.scale)
    step = -(-varying.size // most)
    return slice(None, None, step) if varying.size == sample.scale.size else varying[::step]


def standardised(sample: Sample, rows: int, columns: int) -> list[FloatArray]:
    """Each group's first rows on evenly spread columns, in units of its own deviations."""
    chosen = _spread_columns(sample, columns)
    return [
        block[:rows, chosen] * reciprocal(np.sqrt(variance[chosen]))
        for block, variance in zip(sample.centred, sample.variances, strict=True)
    ]


def _lag_one_products(sample: Sample) -> tuple[FloatArray, FloatArray]:
    """The standardised products of neighbouring rows, averaged over columns and over rows."""
    chosen = _spread_columns(sample, _MOST_COLUMNS)
    by_row, totals = [], []
    for block, variance in zip(sample.centred, sample.variances, strict=True):
        rows, weights = block[:_MOST_ROWS, chosen], reciprocal(variance[chosen])
        # Centring alone gives a lag-one correlation of -1 / n.
        products, offset = rows[1:] * rows[:-1], 1 / len(rows)
        by_row.append(products @ weights / weights.size + offset)
        totals.append(products.sum(axis=0) * weights + len(products) * offset)
    return np.concatenate(by_row), np.sum(totals, axis=0) / sum(map(len, by_row))


def autocorrelation(sample: Sample) -> str | None:
    """Neighbouring rows that are more alike, or less, than independent ones."""
    by_row, by_column = _lag_one_products(sample)
    n, p = by_row.size, by_column.size
    if n < _FEWEST_ROWS:
        return None
    correlation, error = by_row.mean(), by_row.std() / np.sqrt(n)
    # A common correlation r moves the Frobenius z by about p r^2 / 2.
    harmful = min(0.1, np.sqrt(0.4 / sample.n_features))
    if abs(correlation) > max(harmful, _CLEAR * error):
        finding = f"mean lag-1 correlation {correlation:.2f}"
    else:
        # Columns may differ in sign, or only some be affected.
        count = np.count_nonzero(np.abs(by_column) > max(0.3, _CLEAR / np.sqrt(n)))
        if count < max(3, p / 20):
            return None
        finding = f"strongly so in {count / p:.0%} of the columns"
    return (
        f"The rows look autocorrelated ({finding}), which makes p-values far too small. For time "
        "series use covhyp.preprocessing.Prewhitener, or long_run=True where the test has it; for "
        "batches or repeated subjects, Residualizer or groups=."
    )


def volatility(sample: Sample) -> str | None:
    """Runs of large rows: groups then differ in scale by more than independent rows would."""
    if len(sample.sizes) < 2:
        return None
    lagged = []
    for z in standardised(sample, _MOST_ROWS, 100):
        ranks = stats.rankdata(np.abs(z).sum(axis=1)) - (len(z) + 1) / 2
        lagged.append(ranks[1:] * ranks[:-1] * reciprocal(np.mean(ranks**2)))
    products = np.concatenate(lagged)
    if (correlation := products.mean()) <= max(0.3, _CLEAR / np.sqrt(products.size)):
        return None
    return (
        f"The sizes of the rows look autocorrelated (lag-1 rank correlation {correlation:.2f}), as "
        "with clustered volatility, which makes p-values too small. Use long_run=True where the "
        "test has it, or groups= with long stretches such as months. For each column's own "
        "volatility there is covhyp.preprocessing.Prewhitener(garch=True)."
    )


def linear_dependence(sample: Sample) -> str | None:
    """Rows that span fewer dimensions than they could, as ordinary residuals do."""
    n = sum(sample.sizes)
    if not _FEWEST_ROWS <= n <= _MOST_GRAM_ROWS or np.count_nonzero(sample.scale) < n + 10:
        return None
    if _clearly_full_rank(sample, n + 10):
        return None
    chosen = _spread_columns(sample, 2 * n + 20)
    rows = np.concatenate([block[:, chosen] for block in sample.centred]) / sample.scale[chosen]
    values = np.linalg.eigvalsh(rows @ rows.T)
    lost = np.count_nonzero(values < _NULL_EIGENVALUE * np.median(values)) - len(sample.sizes)
    # Variables that span few dimensions are another matter, and harmless.
    if lost < 1 or lost > n / 3 or np.median(values) < 1e-6 * values[-1]:
        return None
    return (
        f"The rows are linearly dependent ({lost} dimension(s) short), which can make p-values far "
        "too small. Drop repeated rows; if these are regression residuals, take them from "
        "covhyp.preprocessing.Residualizer's fit_transform."
    )


def _clearly_full_rank(sample: Sample, n_columns: int) -> bool:
    """Whether the first columns already span the rows; this costs far less than eigenvalues."""
    # Centring makes each group's first row follow from its others.
    rows = np.concatenate([block[1:, :n_columns] for block in sample.centred])
    rows *= reciprocal(sample.scale[:n_columns])
    gram = rows @ rows.T
    gram.flat[:: len(gram) + 1] -= 10 * _NULL_EIGENVALUE * gram.diagonal().mean()
    return linalg.lapack.dpotrf(gram.T, overwrite_a=True, clean=False)[1] == 0
