"""Covariance estimators. Nothing here imports a test, so that the tests can use them."""

from covhyp._estimators.adaptive_threshold import AdaptiveThresholdCovariance
from covhyp._estimators.banded import BandedCovariance
from covhyp._estimators.kronecker import KroneckerCovariance
from covhyp._estimators.sparse import SparseCovariance

__all__ = [
    "AdaptiveThresholdCovariance",
    "BandedCovariance",
    "KroneckerCovariance",
    "SparseCovariance",
]
