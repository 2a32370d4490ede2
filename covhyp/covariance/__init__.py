"""Covariance estimators that scikit-learn lacks, with its interface."""

from covhyp._estimators import (
    AdaptiveThresholdCovariance,
    BandedCovariance,
    KroneckerCovariance,
    SparseCovariance,
)
from covhyp.covariance._support import SupportCovariance

__all__ = [
    "AdaptiveThresholdCovariance",
    "BandedCovariance",
    "KroneckerCovariance",
    "SparseCovariance",
    "SupportCovariance",
]
