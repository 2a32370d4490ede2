"""The banded, positive definite covariance estimator of Rothman, Levina and Zhu."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from covhyp._core.types import FloatArray, IntArray
from covhyp._estimators.base import RegularizedCorrelation, make_folds, second_moments


def banded_cholesky(moments: FloatArray, bandwidth: int) -> FloatArray:
    """Banded estimates from a stack of second-moment matrices.

    Row j of `factor` holds the products of every later feature with the j-th residual, scaled to
    unit length. A feature is regressed on the `bandwidth` residuals before it, and as these are
    orthogonal, the coefficients are those products.
    """
    factor = np.zeros_like(moments)
    for j in range(moments.shape[-1]):
        recent = factor[:, max(0, j - bandwidth) : j, j:]
        products = moments[:, j, j:] - (recent[:, None, :, 0] @ recent)[:, 0]
        variance = products[:, :1]
        factor[:, j, j:] = products / np.sqrt(np.where(variance > 1e-12, variance, np.inf))
    factor = np.tril(factor, bandwidth)
    return factor.mT @ factor


def _candidates(fitted: FloatArray, held_out: FloatArray, widest: int) -> IntArray:
    """Bandwidths up to twice the best one for plain banding, whose errors cost almost nothing."""
    change = (fitted * (fitted - 2 * held_out)).sum(axis=0)
    guess = int(np.cumsum([change.trace(k) for k in range(widest + 1)]).argmin())
    last = min(2 * guess + 2, widest)
    spread = np.geomspace(max(1, guess / 3), max(1, last), 8).round().astype(int)
    return np.unique(np.minimum([0, guess, *spread], widest))


class BandedCovariance(RegularizedCorrelation):
    """Banded and positive definite covariance matrix, for features in a natural order.

    Each feature is regressed on the residuals of the `bandwidth` features before it. This bands
    the Cholesky factor of the covariance matrix, so the estimate is zero beyond `bandwidth` and,
    unlike the banded sample matrix, positive definite. Its diagonal holds the sample variances
    (divisor n).

    Parameters
    ----------
    bandwidth : int, default=None
        The number of non-zero diagonals on each side of the main one. `None` chooses it by
        cross-validation. A band wider than the matrix is cut to fit; it can then be at most
        ``n_samples - 2``, or one more if `assume_centered`.
    cv : int, cross-validation splitter or iterable, default=5
        The folds that choose `bandwidth`, by the squared Frobenius distance from the held-out
        correlations. An integer gives consecutive, unshuffled folds.
    store_precision : bool, default=True
        Whether to compute `precision_`.
    assume_centered : bool, default=False
        Whether the mean is known to be zero.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimate.
    precision_ : ndarray of shape (n_features, n_features) or None
        Its inverse, if `store_precision`.
    location_ : ndarray of shape (n_features,)
        The mean.
    bandwidth_ : int
        The bandwidth used.
    cv_results_ : dict of ndarray or None
        Each candidate ``"bandwidth"`` and its ``"mean_test_error"``; `None` if it was given.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if `X` had names that are all strings.

    References
    ----------
    Rothman, A. J., Levina, E. and Zhu, J. (2010). A new approach to Cholesky-based covariance
    regularization in high dimensions. *Biometrika* 97, 539-550.

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp.covariance import BandedCovariance
    >>> noise = np.random.default_rng(0).standard_normal((200, 52))
    >>> X = noise[:, 2:] + noise[:, 1:-1] + noise[:, :-2]  # a moving average of order 2
    >>> BandedCovariance().fit(X).bandwidth_
    2
    """

    def __init__(
        self,
        bandwidth: int | None = None,
        *,
        cv: Any = 5,
        store_precision: bool = True,
        assume_centered: bool = False,
    ) -> None:
        super().__init__(store_precision=store_precision, assume_centered=assume_centered)
        self.bandwidth = bandwidth
        self.cv = cv

    def _check_parameters(self) -> None:
        if self.bandwidth is not None:
            check_scalar(self.bandwidth, "bandwidth", Integral, min_val=0)

    def _estimate(self, standardized: FloatArray) -> FloatArray:
        n_samples, n_features = standardized.shape
        self.cv_results_: dict[str, Any] | None = None
        chosen = self._cross_validate(standardized) if self.bandwidth is None else self.bandwidth
        self.bandwidth_ = min(int(chosen), n_features - 1)
        if self.bandwidth_ > (widest := n_samples - 2 + bool(self.assume_centered)):
            raise ValueError(
                f"bandwidth={self.bandwidth} would give a singular estimate from {n_samples} "
                f"samples. Use at most {widest}, or None to choose it by cross-validation."
            )
        return banded_cholesky(second_moments(standardized)[None], self.bandwidth_)[0]

    def _cross_validate(self, standardized: FloatArray) -> int:
        folds = make_folds(self.cv, standardized)
        fitted, held_out = (
            np.stack([second_moments(standardized[rows]) for rows in part])
            for part in zip(*folds, strict=True)
        )
        fewest = min(len(train) for train, _ in folds)
        widest = max(0, min(fewest - 2, standardized.shape[1] - 1))
        bandwidths = _candidates(fitted, held_out, widest)
        errors = [np.sum((banded_cholesky(fitted, k) - held_out) ** 2) for k in bandwidths]
        self.cv_results_ = {
            "bandwidth": bandwidths,
            "mean_test_error": np.array(errors) / len(folds),
        }
        return int(bandwidths[np.argmin(errors)])
