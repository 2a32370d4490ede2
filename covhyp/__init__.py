"""Hypothesis tests for high-dimensional covariance and correlation matrices."""

from covhyp._base.base import BaseCovTest
from covhyp._base.sample import stack_samples
from covhyp._classical import (
    BandednessTest,
    BartlettTest,
    BoxMTest,
    CombinedCovarianceTest,
    IdentityTest,
    JennrichTest,
    MauchlyTest,
    SchottTest,
    SphericityTest,
    SrivastavaYanagiharaTest,
)
from covhyp._correlation import CorrelationEqualityTest, CorrelationStructureTest
from covhyp._covariance_equality import (
    AdaptiveCovarianceTest,
    FrobeniusCovarianceTest,
    MaxCovarianceTest,
    MultiThresholdTest,
)
from covhyp._matrix import MatrixCorrelationTest, MatrixDiagonalTest, SeparabilityTest
from covhyp._structure import CovarianceStructureTest, PrecisionStructureTest, select_bandwidth
from covhyp._version import __version__
from covhyp._workflows import (
    CalibrationCheck,
    check_calibration,
    fit_variable_sets,
    identify_subgroups,
)
from covhyp.exceptions import CalibrationWarning, DataWarning

__all__ = [
    "AdaptiveCovarianceTest",
    "BandednessTest",
    "BartlettTest",
    "BaseCovTest",
    "BoxMTest",
    "CalibrationCheck",
    "CalibrationWarning",
    "CombinedCovarianceTest",
    "CorrelationEqualityTest",
    "CorrelationStructureTest",
    "CovarianceStructureTest",
    "DataWarning",
    "FrobeniusCovarianceTest",
    "IdentityTest",
    "JennrichTest",
    "MatrixCorrelationTest",
    "MatrixDiagonalTest",
    "MauchlyTest",
    "MaxCovarianceTest",
    "MultiThresholdTest",
    "PrecisionStructureTest",
    "SchottTest",
    "SeparabilityTest",
    "SphericityTest",
    "SrivastavaYanagiharaTest",
    "__version__",
    "check_calibration",
    "fit_variable_sets",
    "identify_subgroups",
    "select_bandwidth",
    "stack_samples",
]
