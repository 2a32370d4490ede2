"""What `covariance_estimator` means for one group of matrices: its column covariance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from covhyp._base.nuisance import fit_covariance
from covhyp._base.tables import n_dimensions
from covhyp._core.products import reciprocal
from covhyp._core.types import FloatArray, IntArray
from covhyp._matrix import whitening
from covhyp._matrix.whitening import SingularError, as_rows

_REMEDY = (
    "Give covariance_estimator a regularised estimator, such as "
    "covhyp.covariance.BandedCovariance() (for a side in a natural order, like time) or "
    "sklearn.covariance.LedoitWolf(), or the known matrix."
)


def per_group(given: Any, classes: Any) -> list[Any]:
    """One estimator or matrix for each group, from one for all, a sequence, or a dictionary."""
    count = 1 if classes is None else len(classes)
    if isinstance(given, dict):
        if classes is None or any(label not in given for label in classes):
            raise ValueError(
                "A dictionary in covariance_estimator needs an item for each group label"
                + (", but this test has one sample." if classes is None else f": {list(classes)}.")
            )
        return [given[label] for label in classes]
    listed = isinstance(given, list | tuple | np.ndarray) and np.iterable(given) and len(given) > 0
    if not listed or not any(x is None or hasattr(x, "fit") or n_dimensions(x) == 2 for x in given):
        return [given] * count
    if len(given) != count:
        raise ValueError(
            f"covariance_estimator has {len(given)} items for {count} group(s). Give one for all "
            "groups, or one for each in the order of classes_."
        )
    return list(given)


@dataclass(frozen=True)
class Group:
    """A group of matrices, ready to be whitened.

    Attributes
    ----------
    stack : (p, n, q), centred if `centred`, with each row divided by its `divisors`.
    scales : the root mean square of each row in the user's units; 0 if it never varies.
    given : the group's `covariance_estimator`.
    columns, estimator : the column covariance from the whole group, and what estimated it.
    """

    stack: FloatArray
    centred: bool
    scales: FloatArray
    divisors: FloatArray
    given: Any
    columns: FloatArray
    estimator: Any

    @classmethod
    def of(cls, matrices: FloatArray, given: Any, *, centred: bool, standardize: bool) -> "Group":
        """From matrices (n, p, q). Without `standardize`, all rows share one divisor."""
        by_row = matrices.swapaxes(0, 1)
        scales = whitening.row_scales(by_row)
        divisors = scales if standardize else np.full_like(scales, np.sqrt(np.mean(scales**2)))
        stack = np.multiply(by_row, reciprocal(divisors)[:, None, None], order="C")
        rows = as_rows(stack if scales.all() else stack[scales > 0])
        n_rows = (len(matrices) - centred) * int(np.count_nonzero(scales))
        columns: FloatArray
        if given is None:
            _require_rows(n_rows, rows.shape[1], "(n - 1) p" if centred else "n p")
            columns, estimator = rows.T @ rows / len(rows), None
        else:
            columns, estimator = _fit(given, rows, n_rows)
        return cls(stack, centred, scales, divisors, given, columns, estimator)

    @property
    def known(self) -> bool:
        return self.given is not None and self.estimator is None

    def whiten_by_the_others(self, units: list[IntArray]) -> FloatArray:
        """Whiten each unit by an estimate that it had no part in."""
        n, q = self.stack.shape[1:]
        p = int(np.count_nonzero(self.scales))
        left = n - self.centred - max(unit.size for unit in units)
        if left < 1:
            raise ValueError(
                "Each observation or subject is whitened by an estimate from the others in its "
                "group, and too few are left. Give covariance_estimator the known matrix."
            )
        if self.given is not None:
            return whitening.whiten_across_folds(
                self.stack,
                units,
                self.centred,
                lambda rows: _fit(self.given, rows, len(rows) - p * self.centred)[0],
            )
        _require_rows(left * p, q, f"without the observation being whitened, {left} p")
        try:
            return whitening.whiten_by_the_others(self.stack, units, self.centred)
        except SingularError:
            raise collinear_error() from None

    def factors(self, gram: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A and B, scaled so that B has mean diagonal 1 and A (x) B the data's total variance."""
        n = self.stack.shape[1]
        rows = gram * np.outer(self.divisors, self.divisors)
        rows *= np.sum(self.scales**2) * n / (n - self.centred) / np.trace(rows)
        return rows, self.columns / np.diag(self.columns).mean()


def collinear_error() -> ValueError:
    return ValueError(
        "The tested variables are so collinear that the sample estimate of the nuisance "
        f"covariance matrix has no inverse. {_REMEDY}"
    )


def _require_rows(n_rows: int, size: int, count: str) -> None:
    if n_rows <= size:
        raise ValueError(
            f"The sample estimate of the {size} x {size} nuisance covariance matrix has no usable "
            f"inverse: {count} = {n_rows} is not above q = {size}, with p the tested side of the "
            f"matrices. {_REMEDY}"
        )


def _fit(given: Any, rows: FloatArray, n_independent: int) -> tuple[FloatArray, Any]:
    covariance, estimator = fit_covariance(given, rows)
    variances = np.diag(covariance)
    weights = np.sqrt(reciprocal(variances))
    correlation = covariance * np.outer(weights, weights)
    if estimator is not None:
        # A column that never varies is dropped by the whitening, whatever its estimate.
        constant = np.flatnonzero(variances == 0)
        correlation[constant, constant] = ~rows[:, constant].any(axis=0)
    values = np.linalg.eigvalsh(correlation)
    # An estimate may be singular where the data are, but not for want of data.
    may_be_singular = estimator is not None and n_independent > len(covariance)
    if variances.min() < 0 or values[0] <= (-1e-8 if may_be_singular else 1e-10) * values[-1]:
        if estimator is None:
            raise ValueError("A matrix given as covariance_estimator must be positive definite.")
        raise ValueError(
            f"The estimate of {type(given).__name__} is not positive definite, so it cannot "
            f"whiten the data. {_REMEDY}"
        )
    return covariance, estimator
