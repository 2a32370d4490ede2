"""Covariance estimators. Nothing here imports a test, so that the tests can use them."""

from covhyp._estimators.sparse import SparseCovariance

__all__ = ["SparseCovariance"]
