"""Mauchly's test of sphericity."""

import numpy as np

from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample
from covhyp._classical.determinants import log_det, scatter
from covhyp._classical.likelihood import LikelihoodTest
from covhyp._core.products import reciprocal
from covhyp._core.types import FloatArray
from covhyp._structure.fitted import FittedStructure
from covhyp.structures import Spherical


@estimator
class MauchlyTest(LikelihoodTest):
    """Mauchly's test that the covariance matrix is a multiple of the identity.

    The statistic is the chi-square form of his W [1]_. It needs more rows than variables. For the
    sphericity that a repeated-measures analysis assumes, fit it to orthonormal contrasts of the
    measures, as in the example. See `BaseCovTest` for the other attributes.

    Parameters
    ----------
    calibration : {"auto", "sign-flip", "asymptotic", "bootstrap"}, default="auto"
        "auto" is "sign-flip", which shuffles the centred values of each row and gives them random
        signs, and so allows heavy tails. "bootstrap" is exact for Gaussian data of any size.
    {shared}

    Attributes
    ----------
    df_ : int
        The degrees of freedom of the chi-square limit.

    References
    ----------
    .. [1] Mauchly (1940). Annals of Mathematical Statistics 11, 204-209.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.linalg import helmert
    >>> from covhyp import MauchlyTest
    >>> rng = np.random.default_rng(0)
    >>> measures = rng.normal(size=(60, 1)) + rng.normal(size=(60, 5))
    >>> MauchlyTest(random_state=0).fit(measures).reject_
    True
    >>> MauchlyTest(random_state=0).fit(measures @ helmert(5).T).reject_
    False
    """

    _title = "Mauchly's test of sphericity"
    _hypothesis = "the covariance matrix is a multiple of the identity"
    _equal_variances = True
    _instead = "SphericityTest or CovarianceStructureTest"

    @staticmethod
    def _chi_square(centred: FloatArray) -> FloatArray:
        n, p = centred.shape[1:]
        matrices = scatter(centred)
        matrices *= p * reciprocal(np.trace(matrices, axis1=1, axis2=2))[:, None, None]
        return -(n - 1 - (2 * p**2 + p + 2) / (6 * p)) * log_det(matrices)

    def _null_fit(self, sample: Sample) -> FittedStructure:
        return FittedStructure(sample.centred[0], Spherical()._constraint(sample.n_features))
