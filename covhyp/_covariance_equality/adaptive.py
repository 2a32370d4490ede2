"""The default test of equal covariance matrices."""

from covhyp._base.diagnostics import probe_rows
from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample
from covhyp._covariance_equality.base import CovarianceEqualityTest
from covhyp._covariance_equality.tails import smaller_has_heavier_tails


@estimator
class AdaptiveCovarianceTest(CovarianceEqualityTest):
    """Test that groups share a covariance matrix, whatever the pattern of the change.

    Joins `FrobeniusCovarianceTest` (many small changes), `MultiThresholdTest` (a few faint
    ones) and `MaxCovarianceTest` (one strong one). The statistic is minus the logarithm of the
    smallest of their p-values, and is calibrated on the resamples that gave those p-values.
    `components_` reports each. See `BaseCovTest` for the other attributes.

    Parameters
    ----------
    calibration : {"auto", "permutation", "asymptotic", "bootstrap"}, default="auto"
        "auto" is "permutation". "asymptotic" joins the three limits by Bonferroni's rule.
    covariance_estimator : estimator or array of shape (p, p), default=None
        For "bootstrap": fitted to the pooled, standardised rows. None is `SparseCovariance`.
    {shared}

    Attributes
    ----------
    guarded_ : bool
        True if the smaller of two groups was found to have heavier tails. The variance of each
        entry is then at least its pooled estimate, which keeps the level; the maximum and
        threshold components are smaller than those of the separate tests.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from covhyp import AdaptiveCovarianceTest
    >>> X, cultivar = load_wine(return_X_y=True, as_frame=True)
    >>> X = X.sample(frac=1, random_state=0)
    >>> test = AdaptiveCovarianceTest(random_state=0).fit(X, cultivar[X.index])
    >>> test.reject_, list(test.components_.index)
    (True, ['frobenius', 'threshold', 'max'])
    """

    _title = "Adaptive test of equal covariance matrices"
    _statistic_name = "joint statistic"
    _components = ("frobenius", "threshold", "max")

    def _guards_variances(self, sample: Sample, calibration: str) -> bool:
        self.guarded_ = calibration == "permutation" and smaller_has_heavier_tails(
            probe_rows(sample)
        )
        return self.guarded_

    def _summary_lines(self) -> list[str]:
        lines = super()._summary_lines()
        if self.guarded_:
            lines.insert(3, "variances: guarded, as the smaller group has heavier tails")
        return lines
