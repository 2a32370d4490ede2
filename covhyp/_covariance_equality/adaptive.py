"""The default test of equal covariance matrices."""

from covhyp._base.parameters import estimator
from covhyp._covariance_equality.base import CovarianceEqualityTest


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
