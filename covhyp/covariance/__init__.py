"""Covariance estimators that scikit-learn lacks, with its interface."""

from covhyp._estimators import SparseCovariance

__all__ = ["SparseCovariance"]
