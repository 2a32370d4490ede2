"""Bartlett's test that variables are uncorrelated."""

import numpy as np

from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample
from covhyp._classical.determinants import log_det, scatter
from covhyp._classical.likelihood import LikelihoodTest
from covhyp._core.products import reciprocal
from covhyp._core.types import FloatArray
from covhyp._structure.fitted import FittedStructure
from covhyp.structures import Diagonal


@estimator
class BartlettTest(LikelihoodTest):
    """Bartlett's test that the correlation matrix is the identity.

    This is the "test of sphericity" [1]_ that precedes a factor analysis, not his test of equal
    variances. It needs more rows than variables. `edges_` holds correlations. See `BaseCovTest`
    for the other attributes.

    Parameters
    ----------
    calibration : {"auto", "sign-flip", "asymptotic", "bootstrap"}, default="auto"
        "auto" is "sign-flip", which gives every centred value a random sign and so allows heavy
        tails and shared volatility. "bootstrap" is exact for Gaussian data of any size.
    {shared}

    Attributes
    ----------
    df_ : int
        The degrees of freedom of the chi-square limit.

    References
    ----------
    .. [1] Bartlett (1950). British Journal of Statistical Psychology 3, 77-85.

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import BartlettTest
    >>> X = np.random.default_rng(0).normal(size=(100, 6))
    >>> X[:, 1] += X[:, 0]
    >>> test = BartlettTest(random_state=0).fit(X)
    >>> test.pvalue_, test.edges_.loc[0, ["feature_1", "feature_2"]].tolist()
    (0.001, ['x0', 'x1'])
    """

    _title = "Bartlett's test of an identity correlation matrix"
    _hypothesis = "the variables are uncorrelated"
    _equal_variances = False
    _instead = "CovarianceStructureTest or BandednessTest"

    @staticmethod
    def _chi_square(centred: FloatArray) -> FloatArray:
        n, p = centred.shape[1:]
        unit = centred * reciprocal(np.linalg.norm(centred, axis=1, keepdims=True))
        return -(n - 1 - (2 * p + 5) / 6) * log_det(scatter(unit))

    def _null_fit(self, sample: Sample) -> FittedStructure:
        standardised = sample.centred[0] * reciprocal(sample.scale)
        return FittedStructure(standardised, Diagonal()._constraint(sample.n_features))
