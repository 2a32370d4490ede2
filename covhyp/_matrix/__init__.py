"""Tests for matrix-valued observations."""

from covhyp._matrix.correlation import MatrixCorrelationTest
from covhyp._matrix.diagonal import MatrixDiagonalTest
from covhyp._matrix.separability import SeparabilityTest

__all__ = ["MatrixCorrelationTest", "MatrixDiagonalTest", "SeparabilityTest"]
