"""Tests that a covariance or precision matrix has a stated structure."""

from covhyp._structure.bandwidth import select_bandwidth
from covhyp._structure.covariance import CovarianceStructureTest
from covhyp._structure.precision import PrecisionStructureTest

__all__ = ["CovarianceStructureTest", "PrecisionStructureTest", "select_bandwidth"]
