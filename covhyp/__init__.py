"""Hypothesis tests for high-dimensional covariance and correlation matrices."""

from covhyp._base.base import BaseCovTest as BaseCovTest
from covhyp._base.sample import stack_samples as stack_samples
from covhyp._calibration_check import CalibrationCheck as CalibrationCheck
from covhyp._calibration_check import check_calibration as check_calibration
from covhyp._classical import *  # noqa: F403
from covhyp._correlation import *  # noqa: F403
from covhyp._covariance_equality import *  # noqa: F403
from covhyp._matrix import *  # noqa: F403
from covhyp._structure import *  # noqa: F403
from covhyp._subgroups import identify_subgroups as identify_subgroups
from covhyp._version import __version__ as __version__
from covhyp._workflows import fit_variable_sets as fit_variable_sets
from covhyp.exceptions import CalibrationWarning as CalibrationWarning
from covhyp.exceptions import DataWarning as DataWarning
