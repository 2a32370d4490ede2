"""Srivastava and Yanagihara's test of equal covariance matrices."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from covhyp._base.parameters import estimator
from covhyp._classical.trace_test import TraceStatistic, TraceTest, gaussian_square
from covhyp._core.products import reciprocal
from covhyp._core.traces import Traces
from covhyp._core.types import FloatArray


def spectral_moments(centred: list[FloatArray]) -> tuple[float, float, float]:
    """The pooled estimates of tr(Sigma^k) / tr(Sigma)^k for k = 2, 3, 4.

    The paper's a_k is tr(Sigma^k) / p; p cancels from the statistic, so it is left out.
    """
    rows = np.concatenate(centred)
    n = float(len(rows) - len(centred))
    values = linalg.eigvalsh(rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows)
    values *= n / values.sum()  # makes the first moment 1
    square, cube, fourth = (np.sum(values**k) for k in (2, 3, 4))
    a2 = float(gaussian_square(square, np.array(n), np.array(n)))
    a3 = (cube - 3 * n * (n + 1) * a2 - n) / (n * (n**2 + 3 * n + 4))
    c0, c1 = n * (n**3 + 6 * n**2 + 21 * n + 18), 2 * n * (2 * n**2 + 6 * n + 9)
    c2, c3 = 2 * n * (3 * n + 2), n * (2 * n**2 + 5 * n + 7)
    return a2, a3, (fourth - c1 * a3 - c2 * a2 - c3 * a2**2 - n) / c0


@dataclass(frozen=True)
class SphericityContrast:
    """Q: the weighted spread among the groups of tr(Sigma^2) / tr(Sigma)^2."""

    a2: float
    a3: float
    a4: float

    def __call__(self, traces: Traces, squares: FloatArray) -> FloatArray:
        df = traces.sizes - 1
        ratios = squares * reciprocal(np.square(traces.traces / df))
        # This is a sum of squares in the population, but its estimate can be negative.
        spread = self.a2**3 - 2 * self.a2 * self.a3 + self.a4
        variances = 4 / df**2 * (self.a2**2 + 2 * df * spread)
        weights = reciprocal(variances if (variances > 0).all() else 4 * self.a2**2 / df**2)
        mean = ratios @ weights * reciprocal(weights.sum())
        return np.square(ratios - mean[:, None]) @ weights


@estimator
class SrivastavaYanagiharaTest(TraceTest):
    """Srivastava and Yanagihara's test that groups share a covariance matrix.

    It compares one number per group, tr(Sigma^2) / tr(Sigma)^2 [1]_, so it cannot see a group
    that is a multiple or a rotation of another. There may be more variables than rows. See
    `BaseCovTest` for the other attributes.

    Parameters
    ----------
    calibration : {"auto", "permutation", "asymptotic"}, default="auto"
        "auto" is "permutation", which allows for the bias that heavy tails give the statistic.
        The limit needs Gaussian data and weak dependence.
    {shared}

    Attributes
    ----------
    df_ : int
        The degrees of freedom of the chi-square limit: one less than the number of groups.

    References
    ----------
    .. [1] Srivastava and Yanagihara (2010). Journal of Multivariate Analysis 101, 1319-1329.

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import SrivastavaYanagiharaTest
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 40, 100))
    >>> SrivastavaYanagiharaTest(random_state=0).fit(X, Y + Y[:, :1]).reject_
    True
    """

    _title = "Srivastava and Yanagihara's test of equal covariance matrices"

    def _of_traces(self, centred: list[FloatArray]) -> TraceStatistic:
        self.df_ = len(centred) - 1
        return SphericityContrast(*spectral_moments(centred))
