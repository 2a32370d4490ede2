"""What the classical tests of one covariance matrix share: the support."""

from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample
from covhyp._classical.base import ClassicalTest
from covhyp._structure.departures import Departures, Residuals
from covhyp._structure.fitted import FittedStructure


@estimator
class OneSampleTest(ClassicalTest):
    """The entries are those of `CovarianceStructureTest` for the same hypothesis."""

    _compares_groups = False
    _subject_calibrations = ()

    def _null_fit(self, sample: Sample) -> FittedStructure:
        raise NotImplementedError

    def _entries(self, sample: Sample) -> Departures:
        return Departures(Residuals(self._null_fit(sample), "blended"))

    def _residuals(self, fitted: FittedStructure) -> Residuals | None:
        return Residuals(fitted, "blended") if self._wants_support() else None
