"""Schott's test of equal covariance matrices."""

import numpy as np

from covhyp._base.parameters import estimator
from covhyp._classical.trace_test import TraceStatistic, TraceTest, gaussian_square
from covhyp._core.products import reciprocal
from covhyp._core.traces import Traces
from covhyp._core.types import FloatArray


def schott(traces: Traces, squares: FloatArray) -> FloatArray:
    """The sum over pairs of groups of the estimated tr[(Sigma_g - Sigma_h)^2], as a z."""
    df, products = traces.sizes - 1, traces.products
    g, h = np.triu_indices(df.size, k=1)
    distance = squares[:, g] + squares[:, h] - 2 * products[:, g, h] / (df[g] * df[h])
    pooled = gaussian_square(products.sum(axis=(1, 2)), traces.traces.sum(axis=1), df.sum())
    # The second term is the covariance of two distances that have a group in common.
    spread = np.sum((1 / df[g] + 1 / df[h]) ** 2) + (df.size - 1) * (df.size - 2) * np.sum(df**-2)
    return distance.sum(axis=1) * reciprocal(2 * pooled * np.sqrt(spread))


@estimator
class SchottTest(TraceTest):
    """Schott's test that groups share a covariance matrix, for any number of variables.

    The statistic [1]_ estimates the squared Frobenius distance without bias if the data are
    Gaussian; `FrobeniusCovarianceTest` does so for any data. Columns count in proportion to
    their variance. See `BaseCovTest` for the attributes.

    Parameters
    ----------
    calibration : {"auto", "permutation", "asymptotic"}, default="auto"
        "auto" is "permutation", which allows for the bias that heavy tails give the statistic.
        The limit needs Gaussian data and weak dependence.
    {shared}

    References
    ----------
    .. [1] Schott (2007). Computational Statistics and Data Analysis 51, 6535-6542.

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import SchottTest
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 40, 100))
    >>> SchottTest(random_state=0).fit(X, Y + 0.5 * Y[:, :1]).reject_
    True
    """

    _title = "Schott's test of equal covariance matrices"

    def _of_traces(self, centred: list[FloatArray]) -> TraceStatistic:
        return schott
