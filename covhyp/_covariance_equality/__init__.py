"""Tests that groups share a covariance matrix."""

from covhyp._covariance_equality.adaptive import AdaptiveCovarianceTest
from covhyp._covariance_equality.frobenius import FrobeniusCovarianceTest
from covhyp._covariance_equality.maximum import MaxCovarianceTest
from covhyp._covariance_equality.multi_threshold import MultiThresholdTest

__all__ = [
    "AdaptiveCovarianceTest",
    "FrobeniusCovarianceTest",
    "MaxCovarianceTest",
    "MultiThresholdTest",
]
