"""What the estimators that regularise a correlation matrix share."""

from abc import ABCMeta, abstractmethod
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from sklearn.covariance import EmpiricalCovariance
from sklearn.model_selection import check_cv
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted, validate_data

from covhyp._core.memory import require_memory
from covhyp._core.types import FloatArray, IntArray

Folds = list[tuple[IntArray, IntArray]]


def check_number(value: Any, name: str, low: float, high: float = np.inf, *, closed: bool) -> None:
    """Require a finite number from `low` (excluded unless `closed`) to `high`."""
    check_scalar(value, name, Real)
    if not (np.isfinite(value) and value <= high and (value >= low if closed else value > low)):
        interval = f"{'[' if closed else '('}{low}, {high}{']' if high < np.inf else ')'}"
        raise ValueError(f"{name} must lie in {interval}; got {value!r}.")


def make_folds(cv: Any, data: FloatArray) -> Folds:
    """The training and held-out rows; a number of folds is capped at the number of rows."""
    if isinstance(cv, Integral):
        cv = min(int(cv), len(data))
    return list(check_cv(cv).split(data))


def mean_of(data: FloatArray) -> FloatArray:
    """The mean over the first axis; exact where the data are constant."""
    return data[0] + (data - data[0]).mean(axis=0)


def second_moments(rows: FloatArray) -> FloatArray:
    return rows.T @ rows / len(rows)


def column_scales(centred: FloatArray, location: FloatArray) -> FloatArray:
    """Root mean squares; 0 for a column that varies by no more than rounding."""
    scales = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(centred))
    return np.where(scales > 64 * np.finfo(float).eps * np.abs(location), scales, 0.0)


def inverse(covariance: FloatArray) -> FloatArray:
    """The inverse, taken on the correlation scale; a pseudo-inverse if there is none."""
    scales = np.sqrt(np.diag(covariance))
    outer = np.outer(*2 * [np.where(scales > 0, scales, 1.0)])
    correlation = covariance / outer
    factor, failed = linalg.lapack.dpotrf(correlation, lower=True)
    if failed or np.diag(factor).min() < 1e-6:
        return linalg.pinvh(correlation) / outer
    lower = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    return (lower + np.tril(lower, -1).T) / outer


class RegularizedCorrelation(EmpiricalCovariance, metaclass=ABCMeta):
    """Standardises the columns, lets a subclass estimate their correlations, and scales back."""

    @abstractmethod
    def _check_parameters(self) -> None: ...

    @abstractmethod
    def _estimate(self, standardized: FloatArray) -> FloatArray:
        """The estimate for columns with unit mean square (or all zero, if constant)."""

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Estimate the covariance matrix of `X`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The observations. A constant column gets a row and a column of zeros.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        for name in ("store_precision", "assume_centered"):
            check_scalar(getattr(self, name), name, (bool, np.bool_))
        self._check_parameters()
        data = validate_data(self, X, dtype=np.float64, ensure_min_samples=2)
        n_features = data.shape[1]
        require_memory(
            8 * 12 * n_features**2,
            f"{type(self).__name__} on {n_features:,} features",
            "Select fewer features.",
        )
        self.location_ = np.zeros(n_features) if self.assume_centered else mean_of(data)
        centred = data - self.location_
        scales = column_scales(centred, self.location_)
        centred /= np.where(scales > 0, scales, np.inf)
        self.covariance_ = self._estimate(centred) * np.outer(scales, scales)
        self.precision_ = inverse(self.covariance_) if self.store_precision else None
        return self

    def get_precision(self) -> FloatArray:
        """Return the inverse of `covariance_`.

        Returns
        -------
        precision : ndarray of shape (n_features, n_features)
            The inverse, or a pseudo-inverse if `covariance_` is singular.
        """
        check_is_fitted(self)
        return inverse(self.covariance_) if self.precision_ is None else self.precision_
