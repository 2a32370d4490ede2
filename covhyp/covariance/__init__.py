"""Covariance estimators that scikit-learn lacks, with its interface."""

from covhyp._estimators import (
    AdaptiveThresholdCovariance,
    BandedCovariance,
    KroneckerCovariance,
    SparseCovariance,
)

__all__ = [
    "AdaptiveThresholdCovariance",
    "BandedCovariance",
    "KroneckerCovariance",
    "SparseCovariance",
]
