"""The Frobenius test of equal covariance matrices."""

from covhyp._base.parameters import estimator
from covhyp._covariance_equality.base import CovarianceEqualityTest


@estimator
class FrobeniusCovarianceTest(CovarianceEqualityTest):
    """Test that groups share a covariance matrix, against many small changes.

    The statistic is Li and Chen's [1]_ unbiased estimate of the squared Frobenius distance, over
    its standard deviation. Columns count in proportion to their variance, so standardise those
    that differ in units. See `BaseCovTest` for the attributes.

    Parameters
    ----------
    calibration : {"auto", "permutation", "asymptotic", "bootstrap"}, default="auto"
        "auto" is "permutation".
    covariance_estimator : estimator or array of shape (p, p), default=None
        For "bootstrap": fitted to the pooled, standardised rows. None is `SparseCovariance`.
    {shared}

    References
    ----------
    .. [1] Li and Chen (2012). Annals of Statistics 40, 908-940.

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import FrobeniusCovarianceTest
    >>> rng = np.random.default_rng(0)
    >>> X, Y = rng.normal(size=(2, 50, 2000))
    >>> Y += 0.3 * rng.normal(size=(50, 1))
    >>> FrobeniusCovarianceTest(support=None, random_state=0).fit(X, Y).pvalue_
    0.001
    """

    _title = "Frobenius test of equal covariance matrices (Li and Chen)"
    _statistic_name = "z"
    _components = ("frobenius",)
