"""Tests on correlation matrices."""

from covhyp._correlation.equality import CorrelationEqualityTest
from covhyp._correlation.structure import CorrelationStructureTest

__all__ = ["CorrelationEqualityTest", "CorrelationStructureTest"]
