"""The matrix normal likelihood, and its maximisation by flip-flop iteration."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from covhyp._core.types import FloatArray


class Factors(NamedTuple):
    rows: FloatArray
    columns: FloatArray
    n_iter: int
    converged: bool


def _inverse_factor(covariance: FloatArray) -> FloatArray:
    """The inverse of the lower Cholesky factor; raises LinAlgError if there is none to trust."""
    factor = np.linalg.cholesky(covariance)
    if not (np.diag(factor) ** 2 > 1e-12 * np.diag(covariance)).all():
        raise np.linalg.LinAlgError("The matrix is singular to working precision.")
    return linalg.lapack.dtrtri(factor, lower=True)[0]


def _update(stacked: FloatArray, other: FloatArray, shrinkage: float) -> FloatArray:
    """One factor given the other, from data of shape (its size, n, the other's size)."""
    whitened = (stacked.reshape(-1, len(other)) @ _inverse_factor(other).T).reshape(
        len(stacked), -1
    )
    estimate = whitened @ whitened.T / whitened.shape[1]
    variances = np.diag(estimate).copy()
    estimate *= 1 - shrinkage
    np.fill_diagonal(estimate, variances)
    return estimate


def flip_flop(centred: FloatArray, shrinkage: float, tol: float, max_iter: int) -> Factors:
    """Alternate between the two factors, shrinking the correlations of each by `shrinkage`."""
    by_row = np.ascontiguousarray(centred.transpose(1, 0, 2))
    by_column = np.ascontiguousarray(centred.transpose(2, 0, 1))
    rows: FloatArray = np.eye(len(by_row))
    columns: FloatArray = np.eye(len(by_column))
    for step in range(1, max_iter + 1):
        previous = rows, columns
        rows = _update(by_row, columns, shrinkage)
        columns = _update(by_column, rows, shrinkage)
        scale = np.trace(columns) / len(columns)
        rows, columns = rows * scale, columns / scale
        if max(map(_change, previous, (rows, columns))) <= tol:
            return Factors(rows, columns, step, True)
    return Factors(rows, columns, max_iter, False)


def _change(old: FloatArray, new: FloatArray) -> float:
    scales = np.sqrt(np.diag(new))
    return float(np.abs((new - old) / np.outer(scales, scales)).max())


def squared_distances(centred: FloatArray, rows: FloatArray, columns: FloatArray) -> FloatArray:
    """The squared Mahalanobis length of each matrix."""
    return np.square(_inverse_factor(rows) @ centred @ _inverse_factor(columns).T).sum(axis=(1, 2))


def log_likelihood(centred: FloatArray, rows: FloatArray, columns: FloatArray) -> float:
    """The mean matrix normal log-density."""
    p, q = centred.shape[1:]
    log_det = q * np.linalg.slogdet(rows)[1] + p * np.linalg.slogdet(columns)[1]
    distance = squared_distances(centred, rows, columns).mean()
    return float(-(p * q * np.log(2 * np.pi) + log_det + distance) / 2)
