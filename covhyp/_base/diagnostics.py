"""Signs that the data are not what a test assumes. Each costs far less than the test."""

from collections.abc import Collection

import numpy as np

from covhyp._base import dependence
from covhyp._base.messages import listing, warn
from covhyp._base.sample import Sample
from covhyp._core.permutation import Relabeller
from covhyp._core.types import FloatArray, IntArray
from covhyp.exceptions import CalibrationWarning, DataWarning

_PROBE_COLUMNS = 96
_PROBE_ROWS = 2000


def check_columns(sample: Sample) -> None:
    """Refuse data with nothing to test; name constant and repeated columns in one warning."""
    varying = np.count_nonzero(sample.scale)
    if varying < 2:
        raise ValueError(
            f"A test of dependence needs at least 2 variables that vary, but found {varying} "
            f"feature(s) that do (n_features={sample.n_features})."
        )
    constant = sample.variances == 0
    if sample.classes is not None and (flat := constant.all(axis=1)).any():
        raise ValueError(
            f"All rows are the same in group {listing(sample.classes[flat])}. Drop that group."
        )
    findings = []
    if constant.any():
        where = "" if sample.classes is None else " within a group"
        findings.append(f"constant{where}: {listing(sample.names[constant.any(axis=0)])}")
    if (copies := _copies(sample)).size:
        findings.append(f"identical up to scale and shift: {listing(sample.names[copies])}")
    if findings:
        warn(
            f"Some columns are {'; some are '.join(findings)}. "
            "Pairs with no defined statistic are left out.",
            DataWarning,
        )


def _copies(sample: Sample) -> IntArray:
    """Columns that are perfectly correlated with another; such columns project alike."""
    rng = np.random.default_rng(0)
    varying = np.flatnonzero(sample.scale)
    projected = sum(rng.standard_normal((2, len(block))) @ block for block in sample.centred)
    prints = np.abs(np.asarray(projected)[:, varying]) / sample.scale[varying]
    order = np.argsort(prints[0])
    close = np.flatnonzero(np.abs(np.diff(prints[:, order])).max(axis=0) < 1e-8)
    return varying[np.union1d(order[close], order[close + 1])]


def probe_rows(sample: Sample) -> list[FloatArray]:
    """Each group's first rows on evenly spread columns, standardised."""
    return dependence.standardised(sample, _PROBE_ROWS, _PROBE_COLUMNS)


def check_row_order(sample: Sample) -> None:
    """Warn of the first sign that the rows are not independent."""
    for sign in dependence.autocorrelation, dependence.volatility, dependence.linear_dependence:
        if finding := sign(sample):
            return warn(finding, CalibrationWarning)


def check_subjects(sample: Sample, alpha: float) -> None:
    """Warn when the subjects can be relabelled in too few ways for the test ever to reject."""
    if len(sample.sizes) > 1:
        smallest = Relabeller(sample.sizes, sample.subjects).smallest_pvalue()
        if smallest > alpha:
            warn(
                f"With these few subjects no p-value can be much under {smallest:.2g}, so the test "
                f"cannot reject at alpha={alpha:g}. groups= takes the subject of each row.",
                CalibrationWarning,
            )


def check_limit(sample: Sample, concerns: Collection[str], remedy: str) -> None:
    """Warn when the data are far from what a limit assumes."""
    if found := find_concerns(sample, concerns):
        warn(
            f"The asymptotic p-value may be far off: {'; '.join(found)}. {remedy}",
            CalibrationWarning,
        )


def find_concerns(sample: Sample, concerns: Collection[str]) -> list[str]:
    """Describe those of the `concerns` that the data raise.

    `concerns` may hold "dimension", "size", "balance", "dependence", "tails" and "radial".
    """
    sizes, p = sample.sizes, int(np.count_nonzero(sample.scale))
    probe = probe_rows(sample)
    shapes = np.array([_shape(z) for z in probe])
    shared, kurtosis, _ = np.average(shapes, axis=0, weights=sizes)
    radial = shapes[:, 2].max()  # one such group is enough to break a limit
    findings = {
        "dimension": (p < 10, f"there are only {p} variables"),
        "size": (min(sizes) < 30, f"a sample has only {min(sizes)} rows"),
        "balance": (
            max(sizes) >= 1.75 * min(sizes) and min(sizes) < 200,
            f"the groups are unbalanced ({min(sizes)} against {max(sizes)} rows)",
        ),
        "dependence": (
            shared > 0.015 and shared * (p - 1) > 1.5,
            f"the variables are strongly dependent (mean squared correlation {shared:.2f})",
        ),
        "tails": (kurtosis > 2.5, f"the tails are heavy (mean excess kurtosis {kurtosis:.1f})"),
        "radial": (radial > 3, "whole rows are heavy-tailed (their lengths vary widely)"),
    }
    return [text for name, (present, text) in findings.items() if present and name in concerns]


def _shape(z: FloatArray) -> tuple[float, float, float]:
    """Mean squared correlation beyond chance, excess kurtosis, and spread of the row lengths."""
    n, p = z.shape
    squares = np.square(z)
    frobenius = np.sum(np.square(z.T @ z / (n - 1)))
    shared = max((frobenius - p) / max(p * (p - 1), 1) - 1 / (n - 1), 0.0)
    kurtosis = np.mean(np.square(squares)) * (n / (n - 1)) ** 2 - 3
    expected = p * (2 + max(kurtosis, 0.0) + 2 * shared * (p - 1))
    return shared, kurtosis, squares.sum(axis=1).var() / expected
