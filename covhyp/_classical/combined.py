"""Fisher's and the Cauchy combination of the Frobenius and maximum tests."""

import math
from collections.abc import Callable
from dataclasses import field, replace
from functools import partial

import numpy as np
from scipy import special

from covhyp._base.parameters import check_choice, estimator
from covhyp._base.sample import Sample
from covhyp._core.experiment import Columns, Experiment
from covhyp._core.family import Family
from covhyp._core.pvalues import SMALLEST, normal_pvalue
from covhyp._core.types import FloatArray
from covhyp._covariance_equality.base import CovarianceEqualityTest


def fisher(family: Family, columns: Columns) -> FloatArray:
    of_maximum = np.log(np.maximum(family.max_pvalue(columns["max"]), SMALLEST))
    return -2 * (special.log_ndtr(-columns["frobenius"]) + of_maximum)


def cauchy(family: Family, columns: Columns) -> FloatArray:
    pvalues = [normal_pvalue(columns["frobenius"]), family.max_pvalue(columns["max"])]
    # tan(pi (1/2 - p)), in the form that keeps its digits for small p.
    return np.mean(1 / np.tan(np.pi * np.maximum(pvalues, SMALLEST)), axis=0)


def _cauchy_pvalue(statistic: float) -> float:
    return math.atan2(1, statistic) / math.pi


_COMBINATIONS: dict[str, tuple[Callable[..., FloatArray], Callable[[float], float]]] = {
    "fisher": (fisher, partial(special.chdtrc, 4)),
    "cauchy": (cauchy, _cauchy_pvalue),
}


@estimator
class CombinedCovarianceTest(CovarianceEqualityTest):
    """Test that groups share a covariance matrix, by joining two limiting p-values.

    The two are those of `FrobeniusCovarianceTest` and `MaxCovarianceTest`, which are independent
    in the limit [1]_. `components_` reports each. See `BaseCovTest` for the other attributes.

    Parameters
    ----------
    statistic : {"fisher", "cauchy"}, default="fisher"
        -2 times the sum of their logarithms, or the mean of their Cauchy quantiles [2]_.
    calibration : {"auto", "permutation", "asymptotic", "bootstrap"}, default="auto"
        "auto" is "permutation".
    covariance_estimator : estimator or array of shape (p, p), default=None
        For "bootstrap": fitted to the pooled, standardised rows. None is `SparseCovariance`.
    {shared}

    References
    ----------
    .. [1] Yu, Li and Xue (2024). Journal of the American Statistical Association 119, 511-524.
    .. [2] Liu and Xie (2020). Journal of the American Statistical Association 115, 393-402.

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import CombinedCovarianceTest
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 200, 50))
    >>> Y[:, 1] = 0.8 * Y[:, 0] + 0.6 * Y[:, 1]
    >>> CombinedCovarianceTest("cauchy", random_state=0).fit(X, Y).reject_
    True
    """

    statistic: str = field(default="fisher", kw_only=False)

    _title = "Combined Frobenius and maximum test of equal covariance matrices (Yu, Li and Xue)"
    _components = ("frobenius", "max")

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("statistic", self.statistic, _COMBINATIONS)

    def _experiment(self, sample: Sample, calibration: str) -> Experiment:
        experiment = super()._experiment(sample, calibration)
        assert experiment.observed.entries is not None
        combine, limit = _COMBINATIONS[self.statistic]
        self._statistic_name = f"{self.statistic.title()} combination"  # type: ignore[misc]
        return replace(
            experiment,
            combine=partial(combine, experiment.observed.entries.family),
            limits={**experiment.limits, "combined": limit},
        )
