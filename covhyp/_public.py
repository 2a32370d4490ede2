"""What `covhyp` itself exports."""

from covhyp._base.base import BaseCovTest
from covhyp._base.sample import stack_samples
from covhyp._classical.bandedness import BandednessTest
from covhyp._classical.bartlett import BartlettTest
from covhyp._classical.box_m import BoxMTest
from covhyp._classical.combined import CombinedCovarianceTest
from covhyp._classical.identity import IdentityTest
from covhyp._classical.jennrich import JennrichTest
from covhyp._classical.mauchly import MauchlyTest
from covhyp._classical.schott import SchottTest
from covhyp._classical.sphericity import SphericityTest
from covhyp._classical.srivastava_yanagihara import SrivastavaYanagiharaTest
from covhyp._correlation.equality import CorrelationEqualityTest
from covhyp._correlation.structure import CorrelationStructureTest
from covhyp._covariance_equality.adaptive import AdaptiveCovarianceTest
from covhyp._covariance_equality.frobenius import FrobeniusCovarianceTest
from covhyp._covariance_equality.maximum import MaxCovarianceTest
from covhyp._covariance_equality.multi_threshold import MultiThresholdTest
from covhyp._matrix.correlation import MatrixCorrelationTest
from covhyp._matrix.diagonal import MatrixDiagonalTest
from covhyp._matrix.separability import SeparabilityTest
from covhyp._structure.bandwidth import select_bandwidth
from covhyp._structure.covariance import CovarianceStructureTest
from covhyp._structure.precision import PrecisionStructureTest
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
